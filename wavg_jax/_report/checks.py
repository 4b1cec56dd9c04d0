"""The report's tables beside that of the exponents: further checks, controls and comparisons."""

import numpy as np
import xarray as xr

from .._numerics.arrays import spread
from .rows import MOST_ROWS, is_plain, is_rival, label_of_row
from .summary import tally

# The verdicts that settle a claim.
_DECISIVE = ("confirmed", "refuted")


def is_tested(verdicts: xr.DataArray) -> bool:
    return bool((verdicts != "untested").any())


def _largest(deviations: xr.DataArray, verdicts: xr.DataArray, sentence: str) -> str:
    """Fills a sentence with the largest deviation among the pairs for which a claim is settled."""
    settled = deviations.values[verdicts.isin(_DECISIVE).values]
    if len(settled) == 0:
        return "No pair has a verdict."
    return sentence.format(abs(settled).max())


def _bound_row(table: xr.Dataset) -> list[str]:
    shortfall = (table.predicted - table.exponent).clip(min=0)
    evidence = _largest(shortfall, table.bound, "The exponent falls short by at most {:.1e}.")
    return ["The exponent is not below the law.", tally(table.bound), evidence]


def _only_min_row(table: xr.Dataset) -> list[str]:
    sentence = "The exponents differ by at most {:.1e}."
    evidence = _largest(table.partner_difference, table.only_min, sentence)
    claim = "Pairs with the same min(p, q) have the same exponent."
    return [claim, tally(table.only_min), evidence]


def _collapse_row(table: xr.Dataset, symbol: str) -> list[str]:
    sentence = f"The powers of δ and of {symbol} in ln E differ by at most {{:.1e}}."
    evidence = _largest(table.delta_exponent - table.exponent, table.collapse, sentence)
    decades = float(table.delta_decades.max())
    evidence += f" δ spans {decades:.1f} decades"
    evidence += ", and two are needed to confirm." if decades < 2 else "."
    claim = f"δ and {symbol} enter through the product δ{symbol}."
    return [claim, tally(table.collapse), evidence]


def _constant_row(table: xr.Dataset) -> list[str]:
    per_cent = 100 * (table.constant / table.predicted_constant - 1)
    evidence = _largest(per_cent, table.constant_verdict, "It differs by at most {:.2g}%.")
    claim = "The constant c has its predicted value, to within 2%."
    return [claim, tally(table.constant_verdict), evidence]


def claim_rows(table: xr.Dataset, symbol: str) -> list[list[str]]:
    """For each further claim that the sweep can test: the claim, its verdicts and the evidence."""
    rows = []
    if is_tested(table.bound):
        rows.append(_bound_row(table))
    if is_tested(table.only_min):
        rows.append(_only_min_row(table))
    if is_tested(table.collapse):
        rows.append(_collapse_row(table, symbol))
    if is_tested(table.constant_verdict):
        rows.append(_constant_row(table))
    return rows


def untested_claims(table: xr.Dataset, symbol: str) -> list[str]:
    """A sentence for each further claim that the sweep cannot test, with what that would take."""
    sentences = []
    if not is_tested(table.only_min):
        sentences.append(
            "Whether only min(p, q) matters was not tested. That takes signals that are not "
            "damped, and two pairs with the same minimum and different maxima."
        )
    if not is_tested(table.collapse):
        sentences.append(
            f"Whether δ and {symbol} enter as a product was not tested. That takes fits of at "
            "least three finite sums with different δ and no decaying modes."
        )
    if not is_tested(table.constant_verdict):
        sentences.append(
            "The constant in front of the power was not tested. That takes finite sums with no "
            "decaying modes."
        )
    return sentences


def control_rows(table: xr.Dataset) -> list[list[str]]:
    """For each exponent that is wrong on purpose: what it is, and its verdicts."""
    controls = {
        f"the law plus {table.control_offset:g}": table.control_above,
        f"the law minus {table.control_offset:g}": table.control_below,
        "the law with the larger of p and q, where that clearly differs": table.control_max,
    }
    return [[name, tally(verdicts)] for name, verdicts in controls.items() if is_tested(verdicts)]


def _decay(table: xr.Dataset, row: int, symbol: str) -> str:
    """How the error of the plain average or of a rival falls."""
    if is_rival(table)[row]:
        return str(table.advice.values[row])
    status = table.status.values[row]
    if status == "algebraic":
        power = table.power.values[row]
        return f"equal weights, whose error is a power law, about {symbol}^{power:.1f}"
    return "equal weights, whose error shows no clear power law in these curves"


def comparison_rows(table: xr.Dataset, symbol: str) -> list[list[str]]:
    """For the plain average and each rival window: its name, and how its error falls.

    Their errors on tori are not fitted, so those rows have nothing to say.
    """
    rows = np.flatnonzero((is_plain(table) | is_rival(table)) & (table.dimension.values == 0))
    shown = rows[spread(len(rows), MOST_ROWS)]
    return [[label_of_row(table, row), _decay(table, row, symbol)] for row in shown]
