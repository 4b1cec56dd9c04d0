"""A validation in words: the answer, the other claims with their evidence, and the audit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._fitting.curves import lengths_of, symbol_of
from .._validation.verdicts import GREATEST_CORRECTION
from .rows import labels, number

_VERDICTS = ("confirmed", "refuted", "inconclusive")
_AUTO = (
    "by float64 sums, saddle-point contour integrals with Poisson's formula, or multiprecision, "
    "whichever was the cheapest to meet a tolerance of 1e-6 + 1e-11·|log10 error|."
)
_FINITE = (
    "Each curve of a finite sum was fitted by ln E = a + b ln N − Σ c_k N^(z − k(1−z)), the form "
    "of a saddle-point expansion, with z free and with the range and the number of terms chosen "
    "from the data, and z was pooled over the signals. The constant and the power of δ come from "
    "a second fit, with z held at the exponent under test."
)
_TORI = (
    "On tori, the exponent is the slope of the mean of ln(−ln E) against ln N over the last two "
    "thirds of ln N, with nothing added. Its allowance for bias covers a prefactor N^(±1/2) of E, "
    "and extrapolates the change of the slope in the last third."
)
_INTERVALS = (
    "Intervals are 95%, from a bootstrap over signals, and are widened on both sides by an "
    "allowance for bias. The exponent and its interval are computed from N and the errors alone."
)
_TOO_EARLY = (
    "The values of p and q decide whether a range is too early: no verdict is given where the "
    f"relative size of the theory's first correction is above {GREATEST_CORRECTION:g}. They also "
    "enter the advice on inconclusive pairs."
)
_TORUS_REFUTATION = (
    "On tori, the interval that refutes is widened further by the slope of that correction."
)


def _tally(verdicts: xr.DataArray) -> str:
    counts = {name: int((verdicts == name).sum()) for name in _VERDICTS}
    return ", ".join(f"{name} for {n:,}" for name, n in counts.items() if n) or "untested"


def headline(table: xr.Dataset) -> str:
    tested = table.verdict[table.p.values > 0]
    if not tested.size:
        return "Nothing was tested: the sweep holds only the plain average or rival windows."
    pairs = "the one pair" if tested.size == 1 else f"{tested.size:,} pairs"
    pairs += " and dimensions" * (len(set(table.dimension.values)) > 1)
    if len(set(tested.values)) == 1:
        answer = f"{tested.values[0]} for {'all ' * (tested.size > 2)}{pairs}"
    else:
        answer = f"{_tally(tested)} of {pairs}"
    law = "ζ = r/(r+1), r = min(p, q)"
    law = f"ζ/(1 + dζ) in dimension d, with {law}" if table.dimension.values.any() else law
    return f"The exponent {law}, is {answer}, at a margin of {table.margin:g}."


def _worst(values: xr.DataArray, verdicts: xr.DataArray, form: str) -> str:
    """The largest deviation among the pairs that got a verdict."""
    decided = abs(values.values[verdicts.isin(_VERDICTS[:2]).values])
    return number(decided.max() if len(decided) else np.nan, form)


def claim_rows(table: xr.Dataset) -> list[list[str]]:
    decades = float(table.delta_decades.max())
    shortfall = (table.predicted - table.exponent).clip(min=0)
    relative = 100 * (table.constant / table.predicted_constant - 1)
    narrow = "; two are needed" if decades < 2 else ""
    return [
        [
            "The decay is at least as fast as ζ",
            _tally(table.bound),
            f"largest shortfall of the exponent: {_worst(shortfall, table.bound, '.1e')}",
        ],
        [
            "Only min(p, q) matters",
            _tally(table.only_min),
            "largest difference between pairs with the same minimum: "
            + _worst(table.partner_difference, table.only_min, ".1e"),
        ],
        [
            "N and δ enter as δN",
            _tally(table.collapse),
            "largest difference between the powers of δ and of N: "
            + _worst(table.delta_exponent - table.exponent, table.collapse, ".1e")
            + f"; δ spans {decades:.1f} decades{narrow}",
        ],
        [
            "The constant is decay_constant(p, q), to 2%",
            _tally(table.constant_verdict),
            f"largest difference in per cent: {_worst(relative, table.constant_verdict, '.2g')}",
        ],
    ]


def control_rows(table: xr.Dataset) -> list[list[str]]:
    rows = [
        [f"ζ + {table.control_offset:g}", _tally(table.control_above)],
        [f"ζ − {table.control_offset:g}", _tally(table.control_below)],
        ["ζ of max(p, q), where it differs", _tally(table.control_max)],
    ]
    for i in np.flatnonzero(table.p.values == 0):
        power = number(table.power.values[i], ".2f")
        found = str(table.status.values[i]) + ("" if power == "-" else f", with power {power}")
        rows.append(["the plain average, which should be algebraic", found])
    return rows


def left_out(table: xr.Dataset) -> str:
    return (
        f"Left out: cells with a large uncertainty ({table.attrs['cells_left_out']:,}), "
        f"resonant signals ({table.attrs['signals_resonant']:,})"
        + (", and the plain average." if (table.p == 0).any() else ".")
    )


def advice_lines(table: xr.Dataset, most: int = 12) -> list[str]:
    """What would settle the inconclusive pairs, with those that need the same thing together."""
    pairs: dict[str, list[str]] = {}
    for name, advice in zip(labels(table), table.advice.values, strict=True):
        if advice:
            pairs.setdefault(advice, []).append(name)
    ranked = sorted(pairs.items(), key=lambda item: -len(item[1]))
    lines = [
        ", ".join(names[:3]) + f" and {len(names) - 3:,} more" * (len(names) > 3) + f": {advice}."
        for advice, names in ranked[:most]
    ]
    left = sum(len(names) for _, names in ranked[most:])
    return lines + [f"The advice for {left:,} more pairs is in verdicts.csv."] * (left > 0)


def audit_sentence(attributes: Mapping[str, Any]) -> str:
    audit = attributes.get("audit")
    if not audit:
        return "Not audited: run the same `wavg sweep` command again."
    if not audit["cells"]:
        return "Not audited: no sampled cell has a value that the reference engine can check soon."
    worst = audit["worst"]
    return (
        f"Audit: {audit['cells']} cells were recomputed in multiprecision, and {audit['failed']} "
        f"failed. The worst disagreement in log10 |error| is {worst['disagreement']:.1e}, where "
        f"{worst['allowed']:.1e} is allowed ({worst['cell']})."
    )


def _computation(errors: xr.Dataset) -> str:
    lengths = lengths_of(errors)
    engine = errors.attrs["requested_engine"]
    means = _AUTO if engine == "auto" else f"by the {engine} engine."
    return (
        f"Errors of weighted averages were computed with {errors.attrs['versions']}, "
        f"on {', '.join(errors.attrs['devices'])}, for {errors.sizes['pair']:,} windows, "
        f"{len(lengths):,} values of {symbol_of(errors)} from {lengths[0]:g} to {lengths[-1]:g}, "
        f"and {errors.sizes['signal']:,} signals, {means}"
    )


def methods(errors: xr.Dataset, table: xr.Dataset) -> str:
    """A paragraph for the methods section of a paper."""
    has_finite_sums = bool((table.dimension == 0).any())
    has_tori = bool((table.dimension > 0).any())
    sentences = [_computation(errors)]
    if has_finite_sums:
        sentences.append(_FINITE)
    if has_tori:
        sentences.append(_TORI)
    sentences.append(_INTERVALS)
    sentences.append(
        f"An exponent is confirmed if its interval lies within {table.margin:g} of the law, and "
        "refuted if a Bonferroni-corrected one lies wholly outside that margin."
    )
    sentences.append(_TOO_EARLY)
    if has_tori:
        sentences.append(_TORUS_REFUTATION)
    sentences.append(audit_sentence(errors.attrs))
    return " ".join(sentences)
