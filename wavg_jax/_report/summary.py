"""A validation in words: the answer, the other claims with their evidence, and the audit."""

import numpy as np
import xarray as xr

from .._fitting.curves import lengths_of, signal_label, symbol_of
from .._validation.verdicts import GREATEST_CORRECTION
from .rows import has_damped, has_tori, is_plain, is_weighted, labels, number

# The verdicts that settle a claim.
_DECISIVE = ("confirmed", "refuted")
# The verdicts that a tally counts, in its order.
_VERDICTS = (*_DECISIVE, "inconclusive")
# The advice takes at most this many lines.
_MOST_ADVICE_LINES = 12
# One line of advice names at most this many pairs.
_MOST_NAMES = 3

# The sentences of the paragraph on methods.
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
_TRANSIENTS = (
    "Where modes decay, the settled fits with the narrowest intervals were pooled. The curves "
    "whose range lies past their crossover, as judged from p, q, the damping and the curve, were "
    "also pooled apart, and a verdict had to hold for both pools. Signals with transients did not "
    "enter the constant or the power of δ."
)
# Why damped signals test no claim but the bound.
_ONLY_LASTING = "it is a claim about lasting modes"


def _tally(verdicts: xr.DataArray) -> str:
    """Words such as "confirmed for 3, inconclusive for 1"."""
    parts = []
    for verdict in _VERDICTS:
        count = int((verdicts == verdict).sum())
        if count:
            parts.append(f"{verdict} for {count:,}")
    return ", ".join(parts) or "untested"


def _answer(verdicts: xr.DataArray, kinds: str) -> str:
    """Words such as "confirmed for all 4 pairs". `kinds` names what else the rows differ in."""
    pairs = "the one pair" if verdicts.size == 1 else f"{verdicts.size:,} pairs"
    if kinds:
        pairs += f" and {kinds}"
    if len(set(verdicts.values)) > 1:
        return f"{_tally(verdicts)} of {pairs}"
    if verdicts.size > 2:
        pairs = f"all {pairs}"
    return f"{verdicts.values[0]} for {pairs}"


def _laws(table: xr.Dataset) -> str:
    damped_law = "p/(p+1) for damped signals"
    if table.damped.values.all():
        return damped_law
    law = "ζ = r/(r+1), r = min(p, q),"
    if has_tori(table):
        law = f"ζ/(1 + dζ) in dimension d, with {law}"
    if has_damped(table):
        law = f"{law} or {damped_law},"
    return law


def _kinds(table: xr.Dataset) -> str:
    if len(set(table.damped.values)) > 1:
        return "kinds of signal"
    if len(set(table.dimension.values)) > 1:
        return "dimensions"
    return ""


def headline(table: xr.Dataset) -> str:
    """The result of a whole sweep in one sentence."""
    verdicts = table.verdict[is_weighted(table)]
    if verdicts.size == 0:
        return "Nothing was tested: the sweep holds only the plain average or rival windows."
    answer = _answer(verdicts, _kinds(table))
    return f"The exponent {_laws(table)} is {answer}, at a margin of {table.margin:g}."


def _largest(deviations: xr.DataArray, verdicts: xr.DataArray, form: str) -> str:
    """The largest deviation among the pairs for which a claim is settled."""
    settled = deviations.values[verdicts.isin(_DECISIVE).values]
    if len(settled) == 0:
        return "-"
    return number(abs(settled).max(), form)


def _bound_row(table: xr.Dataset) -> list[str]:
    shortfall = (table.predicted - table.exponent).clip(min=0)
    largest = _largest(shortfall, table.bound, ".1e")
    evidence = f"largest shortfall of the exponent: {largest}"
    return ["The decay is at least as fast as ζ", _tally(table.bound), evidence]


def _only_min_row(table: xr.Dataset) -> list[str]:
    largest = _largest(table.partner_difference, table.only_min, ".1e")
    evidence = f"largest difference between pairs with the same minimum: {largest}"
    return ["Only min(p, q) matters", _tally(table.only_min), evidence]


def _collapse_row(table: xr.Dataset) -> list[str]:
    largest = _largest(table.delta_exponent - table.exponent, table.collapse, ".1e")
    decades = float(table.delta_decades.max())
    evidence = (
        f"largest difference between the powers of δ and of N: {largest}; "
        f"δ spans {decades:.1f} decades"
    )
    if decades < 2:
        evidence += "; two are needed"
    return ["N and δ enter as δN", _tally(table.collapse), evidence]


def _constant_row(table: xr.Dataset) -> list[str]:
    per_cent = 100 * (table.constant / table.predicted_constant - 1)
    largest = _largest(per_cent, table.constant_verdict, ".2g")
    evidence = f"largest difference in per cent: {largest}"
    return ["The constant is decay_constant(p, q), to 2%", _tally(table.constant_verdict), evidence]


def claim_rows(table: xr.Dataset) -> list[list[str]]:
    """For each other claim of the theorem: the claim, the tally of verdicts, and the evidence."""
    others = [_only_min_row(table), _collapse_row(table), _constant_row(table)]
    if table.damped.values.all():
        others = [[claim, tally, _ONLY_LASTING] for claim, tally, _ in others]
    return [_bound_row(table), *others]


def control_rows(table: xr.Dataset) -> list[list[str]]:
    """For each wrong hypothesis, and for the plain average: what was tested, and the result."""
    rows = [
        [f"ζ + {table.control_offset:g}", _tally(table.control_above)],
        [f"ζ − {table.control_offset:g}", _tally(table.control_below)],
        ["ζ of max(p, q), where it differs", _tally(table.control_max)],
    ]
    for row in np.flatnonzero(is_plain(table)):
        result = str(table.status.values[row])
        power = table.power.values[row]
        if not np.isnan(power):
            result += f", with power {power:.2f}"
        rows.append(["the plain average, which should be algebraic", result])
    return rows


def left_out(table: xr.Dataset) -> str:
    """A sentence on what the test did not use."""
    sentence = (
        f"Left out: cells with a large uncertainty ({table.attrs['cells_left_out']:,}), "
        f"resonant signals ({table.attrs['signals_resonant']:,})"
    )
    if is_plain(table).any():
        sentence += ", and the plain average"
    return f"{sentence}."


def _some_names(names: list[str]) -> str:
    listed = ", ".join(names[:_MOST_NAMES])
    if len(names) > _MOST_NAMES:
        listed += f" and {len(names) - _MOST_NAMES:,} more"
    return listed


def advice_lines(table: xr.Dataset) -> list[str]:
    """What would settle the inconclusive pairs, with those that need the same thing together."""
    pairs_with: dict[str, list[str]] = {}
    for name, advice in zip(labels(table), table.advice.values, strict=True):
        if advice:
            pairs_with.setdefault(advice, []).append(name)
    commonest_first = sorted(pairs_with, key=lambda advice: -len(pairs_with[advice]))
    shown = commonest_first[:_MOST_ADVICE_LINES]
    omitted = commonest_first[_MOST_ADVICE_LINES:]

    lines = [f"{_some_names(pairs_with[advice])}: {advice}." for advice in shown]
    if omitted:
        count = sum(len(pairs_with[advice]) for advice in omitted)
        lines.append(f"The advice for {count:,} more pairs is in verdicts.csv.")
    return lines


def audit_sentence(errors: xr.Dataset) -> str:
    """What the audit of a stored sweep found."""
    audit = errors.attrs.get("audit")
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
    sentences = [_computation(errors)]
    if has_finite_sums:
        sentences.append(_FINITE)
    if has_tori(table):
        sentences.append(_TORI)
    sentences.append(_INTERVALS)
    sentences.append(
        f"An exponent is confirmed if its interval lies within {table.margin:g} of the law, and "
        "refuted if a Bonferroni-corrected one lies wholly outside that margin."
    )
    sentences.append(_TOO_EARLY)
    if has_tori(table):
        sentences.append(_TORUS_REFUTATION)
    if signal_label(errors, "damping").any():
        sentences.append(_TRANSIENTS)
    sentences.append(audit_sentence(errors))
    return " ".join(sentences)
