"""A validation in words, for the terminal and the report.

That is the answer, the advice and the audit, and the tables of further checks, controls and
comparisons.
"""

import numpy as np
import xarray as xr

from .._numerics.arrays import spread
from .._numerics.wording import counted, listed
from .._validation.evidence import WindowEnds
from .rows import MOST_ROWS, has_prediction, is_measured, labels, laws_in, window_noun

# The verdicts that a tally counts, in its order.
_VERDICTS = ("confirmed", "refuted", "inconclusive")
# The advice takes at most this many lines.
_MOST_ADVICE_LINES = 12
# One line of advice names at most this many pairs.
_MOST_NAMES = 3
# The answer that opens a report has at most this many words.
_MOST_OPENING_WORDS = 90


def tally(verdicts: xr.DataArray) -> str:
    """Words such as "confirmed for 3 and inconclusive for 1"."""
    parts = []
    for verdict in _VERDICTS:
        count = int((verdicts == verdict).sum())
        if count:
            parts.append(f"{verdict} for {count:,}")
    return listed(parts) or "untested"


def _answer(verdicts: xr.DataArray, noun: str) -> str:
    """Words such as "confirmed for all 4 pairs"."""
    if len(set(verdicts.values)) > 1:
        return f"{tally(verdicts)} of the {verdicts.size:,} {noun}s"
    verdict = verdicts.values[0]
    if verdicts.size == 1:
        return f"{verdict} for the one {noun}"
    if verdicts.size == 2:
        return f"{verdict} for both {noun}s"
    return f"{verdict} for all {verdicts.size:,} {noun}s"


def _zeta(table: xr.Dataset) -> str:
    """What ζ is for the windows under test. That of a formula is the user's own prediction."""
    is_own = WindowEnds.of(table).is_own[has_prediction(table)]
    of_pairs = "ζ = r/(r+1), with r = min(p, q)"
    if not is_own.any():
        return of_pairs
    of_formulas = "as predicted for each formula"
    return f"ζ, {of_formulas}" if is_own.all() else f"{of_pairs}, or {of_formulas}"


def _on_formulas(table: xr.Dataset) -> list[str]:
    """A sentence on the user's own windows that have no prediction, if there are any."""
    windows = WindowEnds.of(table)
    count = len(set(windows.names[windows.is_own & ~windows.is_tested]))
    if not count:
        return []
    formulas = counted(count, "further window has", "further windows have")
    return [f"{formulas} no prediction, and so no verdict."]


def answers(table: xr.Dataset) -> list[str]:
    """The result of a whole sweep, with a sentence for each kind of signal."""
    if not is_measured(table).any():
        return ["Nothing was tested: no window of the sweep has a predicted exponent."]
    predicted = has_prediction(table)
    if not predicted.any():
        return ["Nothing was tested: the decay of the error was measured, but none was predicted."]
    laws = laws_in(table)
    noun = window_noun(table)
    zeta = _zeta(table)
    if [law.formula for law, _ in laws] == ["ζ"]:
        found = _answer(table.verdict[predicted], noun)
        sentence = f"The exponent {zeta}, is {found}, at a margin of {table.margin:g}."
        return [sentence, *_on_formulas(table)]

    sentences = []
    for law, rows in laws:
        if (rows & predicted).any():
            found = _answer(table.verdict[rows & predicted], noun)
            sentences.append(f"The {law.quantity} {law.formula} for {law.name} is {found}.")
        else:
            sentences.append(f"Nothing was predicted for {law.name}, so there is no verdict.")
    margin = f"The margin is {table.margin:g}."
    uses_zeta = any("ζ" in law.formula for law, _ in laws)
    where = f"Here {zeta}.".replace("ζ, as", "ζ is as")
    sentences.append(f"{where} {margin}" if uses_zeta else margin)
    return sentences + _on_formulas(table)


def opening(table: xr.Dataset) -> list[str]:
    """The answers if they are short, and otherwise one tally of all the verdicts."""
    sentences = answers(table)
    if len(" ".join(sentences).split()) <= _MOST_OPENING_WORDS:
        return sentences
    predicted = has_prediction(table)
    found = _answer(table.verdict[predicted], "test")
    sentences = [
        f"The law is {found}, at a margin of {table.margin:g}.",
        f"Each test is of one {window_noun(table)} on one kind of signal.",
    ]
    others = int((is_measured(table) & ~predicted).sum())
    if others:
        measurements = counted(others, "further measurement has", "further measurements have")
        sentences.append(f"{measurements} no prediction, and so no verdict.")
    return sentences


def headline(table: xr.Dataset) -> str:
    """The answers as one text."""
    return " ".join(answers(table))


def left_out(table: xr.Dataset) -> str:
    """A sentence on what the test did not use."""
    parts = []
    uncertain = table.attrs["cells_left_out"]
    if uncertain:
        parts.append(f"{counted(uncertain, 'error')} with too large an uncertainty")
    resonant = table.attrs["signals_resonant"]
    if resonant:
        signals = counted(resonant, "signal")
        parts.append(f"{signals} whose error cannot fall (resonant or constant)")
    if not parts:
        return "No error was too uncertain to use, and no signal was resonant."
    return f"The fits leave out {listed(parts)}."


def _some_names(names: list[str]) -> str:
    if len(names) <= _MOST_NAMES:
        return listed(names)
    return listed([*names[:_MOST_NAMES], f"{len(names) - _MOST_NAMES:,} more"])


def advice_lines(table: xr.Dataset) -> list[str]:
    """The advice of each row, with the rows that have the same advice together."""
    pairs_with: dict[str, list[str]] = {}
    # Without a prediction, the advice only repeats the row of the table.
    table = table.isel(pair=has_prediction(table) | ~is_measured(table))
    for name, advice in zip(labels(table), table.advice.values, strict=True):
        if advice:
            pairs_with.setdefault(advice, []).append(name)
    commonest_first = sorted(pairs_with, key=lambda advice: -len(pairs_with[advice]))
    shown = commonest_first[:_MOST_ADVICE_LINES]
    omitted = commonest_first[_MOST_ADVICE_LINES:]

    lines = [f"{_some_names(pairs_with[advice])}: {advice}." for advice in shown]
    if omitted:
        count = sum(len(pairs_with[advice]) for advice in omitted)
        lines.append(f"The advice for {counted(count, 'more row')} is in verdicts.csv.")
    return lines


def audit_sentence(errors: xr.Dataset) -> str:
    """What the audit of a stored sweep found."""
    audit = errors.attrs.get("audit")
    if not audit:
        return "Not audited: run the same `wavg sweep` command again."
    if not audit["cells"]:
        return "Not audited: none of the errors that were drawn can be recomputed quickly."
    worst = audit["worst"]
    outcome = f"{audit['failed']} failed" if audit["failed"] else "none failed"
    return (
        f"Audit: of {counted(audit['cells'], 'error')} recomputed in multiprecision, {outcome}. "
        f"The worst disagreement in log10 |error| is {worst['disagreement']:.1e}, where "
        f"{worst['allowed']:.1e} is allowed ({worst['cell']})."
    )


# The verdicts that settle a claim.
_DECISIVE = ("confirmed", "refuted")


def has_verdicts(verdicts: xr.DataArray) -> bool:
    return bool((verdicts != "untested").any())


def _largest(deviations: xr.DataArray, verdicts: xr.DataArray, sentence: str) -> str:
    """Fills a sentence with the largest deviation among the pairs for which a claim is settled."""
    settled = deviations.values[verdicts.isin(_DECISIVE).values]
    if len(settled) == 0:
        return "No window has a verdict."
    return sentence.format(abs(settled).max())


def _bound_row(table: xr.Dataset) -> list[str]:
    shortfall = (table.predicted - table.exponent).clip(min=0)
    evidence = _largest(shortfall, table.bound, "The exponent falls short by at most {:.1e}.")
    return ["The exponent is not below the law.", tally(table.bound), evidence]


def _only_min_row(table: xr.Dataset) -> list[str]:
    sentence = "The exponents differ by at most {:.1e}."
    evidence = _largest(table.partner_difference, table.only_min, sentence)
    claim = "Pairs with the same min(p, q) have the same exponent."
    if window_noun(table) != "pair":
        claim = "Windows with the same min(p, q) and scale have the same exponent."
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
    if has_verdicts(table.bound):
        rows.append(_bound_row(table))
    if has_verdicts(table.only_min):
        rows.append(_only_min_row(table))
    if has_verdicts(table.collapse):
        rows.append(_collapse_row(table, symbol))
    if has_verdicts(table.constant_verdict):
        rows.append(_constant_row(table))
    return rows


def untested_claims(table: xr.Dataset, symbol: str) -> list[str]:
    """A sentence for each further claim that the sweep cannot test, with what that would take."""
    sentences = []
    if not has_verdicts(table.only_min):
        sentences.append(
            "Whether only min(p, q) matters was not tested. That takes signals that are not "
            "damped, and two pairs with the same minimum and different maxima."
        )
    if not has_verdicts(table.collapse):
        sentences.append(
            f"Whether δ and {symbol} enter as a product was not tested. That takes fits of at "
            "least three finite sums with different δ and no decaying modes."
        )
    if not has_verdicts(table.constant_verdict):
        sentences.append(
            "The constant in front of the power was not tested. That takes finite sums with no "
            "decaying modes."
        )
    return sentences


def control_rows(table: xr.Dataset) -> list[list[str]]:
    """For each exponent that is wrong on purpose: what it is, and its verdicts."""
    table = table.isel(pair=has_prediction(table))
    controls = {
        f"the law plus {table.control_offset:g}": table.control_above,
        f"the law minus {table.control_offset:g}": table.control_below,
        "the law with the larger of p and q, where that clearly differs": table.control_max,
    }
    return [
        [name, tally(verdicts)] for name, verdicts in controls.items() if has_verdicts(verdicts)
    ]


def _decay(table: xr.Dataset, row: int, symbol: str) -> str:
    """How the error of the plain average or of a rival falls."""
    if WindowEnds.of(table).is_rival[row]:
        return str(table.advice.values[row])
    status = table.status.values[row]
    if status == "algebraic":
        power = table.power.values[row]
        return f"equal weights, whose error is a power law, about {symbol}^{power:.1f}"
    return "equal weights, whose error shows no clear power law in these curves"


def comparison_rows(table: xr.Dataset, symbol: str) -> list[list[str]]:
    """For the plain average and each rival window: its name, and how its error falls.

    Where the law does not fit them, those rows have nothing to say.
    """
    is_fitted = np.any([rows & law.fits_rivals for law, rows in laws_in(table)], axis=0)
    rows = np.flatnonzero(~is_measured(table) & is_fitted)
    names = labels(table)
    return [[names[row], _decay(table, row, symbol)] for row in rows[spread(len(rows), MOST_ROWS)]]
