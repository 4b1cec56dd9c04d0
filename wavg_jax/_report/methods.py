"""The methods of a sweep, as text that can be pasted into a paper.

It defines its own symbols, since it will be read without the rest of the report. The numbers in
brackets refer to the list of references in the template.
"""

import re
from collections.abc import Sequence

import xarray as xr

from .._validation.verdicts import GREATEST_CORRECTION
from .scope import SweepScope
from .wording import counted, listed, quantity

# A sweep records a device as "cpu:0", or with its model as "gpu:0 (NVIDIA A100)".
_DEVICE = re.compile(r"(?P<platform>[a-z]+):\d+(?: \((?P<model>.*)\))?")

_CONTOUR = "contour integrals through saddle points"
_MULTIPRECISION = "in multiprecision arithmetic"

_TRANSIENT_POOLS = (
    "Wherever some of the signals had decaying modes, only the converged fits with the narrowest "
    "intervals were averaged. The error of such a signal can follow another exponent before it "
    "crosses over to its final one. The signals past that crossover, as judged from p, q, the "
    "damping and the errors, were therefore also averaged separately, and a verdict had to hold "
    "for both averages."
)
_TORUS_SLOPE = (
    "On tori, z was the least-squares slope of the mean of ln(−ln E) over the signals against "
    "ln N, in the last two thirds of the range of ln N, with no correction added. The allowance "
    "for its bias covers a prefactor N^(±1/2) of E, and extrapolates the change of the slope in "
    "the last third."
)


def _definitions(scope: SweepScope) -> list[str]:
    if scope.is_continuous:
        average = "W = ∫ w(t/T) g(t) dt / ∫ w(t/T) dt of signals g(t) over 0 ≤ t ≤ T"
        delta = "the least absolute value of its frequencies"
    else:
        average = "W = Σ w(n/N) g(n) / Σ w(n/N) of signals g(n) over n = 0, …, N − 1"
        delta = "the least distance of its frequencies from an integer"
    sentences = [
        f"We computed the error E = |W − ḡ| of weighted time averages {average}, where ḡ is the "
        "exact mean."
    ]
    if scope.has_pairs:
        sentences.append(
            "The weight was w(x) = exp(−x^(−p) (1 − x)^(−q)), with a pair of exponents p, q > 0."
        )
    if scope.has_plain:
        sentences.append("The plain average has w = 1.")
    if scope.rival_families:
        sentences.append(f"{_rivals(scope)} served as rivals for comparison.")
    if scope.has_undamped_sums or scope.has_mixed:
        sentences.append(f"For a finite sum of undamped Fourier modes, δ denotes {delta}.")
    if scope.has_mixed:
        sentences.append("Transients are further modes that decay, and δ does not count them.")
    if scope.has_damped:
        sentences.append("In a damped signal, every mode decays exponentially at some rate γ.")
    if scope.has_tori:
        sentences.append("By a torus we mean an analytic function sampled along a torus rotation.")
    return sentences


def _rivals(scope: SweepScope) -> str:
    names = {"sine": "powers of sin(πx)", "chebyshev": "Dolph–Chebyshev windows"}
    families = listed([names.get(family, family) for family in sorted(scope.rival_families)])
    return families[0].upper() + families[1:]


def hardware(devices: Sequence[str]) -> str:
    """Words such as "CPU and GPU (NVIDIA A100)", without the numbers of the devices."""
    names = []
    for device in filter(None, map(_DEVICE.search, devices)):
        name = device["platform"].upper()
        if device["model"]:
            name += f" ({device['model']})"
        names.append(name)
    return listed(list(dict.fromkeys(names)))


def _means(engine: str, scope: SweepScope) -> str:
    if scope.is_continuous:
        direct = "by the trapezoid rule in double precision"
        contour = f"by {_CONTOUR}"
        choices = f"{contour} or {_MULTIPRECISION}"
    else:
        direct = "by direct summation in double precision"
        contour = f"by Poisson's summation formula with {_CONTOUR}"
        choices = f"{direct}, {contour}, or {_MULTIPRECISION}"
    means = {"auto": choices, "direct": direct, "contour": contour, "reference": _MULTIPRECISION}
    return means[engine]


def _computation(errors: xr.Dataset, scope: SweepScope) -> list[str]:
    sentences = [
        f"We used {scope.windows}, at {scope.lengths}.",
        f"The signals were {listed(scope.signals)}.",
    ]
    if scope.has_pairs:
        means = _means(errors.attrs["requested_engine"], scope)
        sentences.append(f"Errors were evaluated {means}.")
    if scope.rival_families:
        sentences.append("The errors of the rival windows came from closed forms.")
    sentences.append("The target accuracy of log₁₀ E was 10⁻⁶ + 10⁻¹¹ |log₁₀ E|.")
    software = f"The software was {listed(errors.attrs['versions'].split(', '))}"
    devices = hardware(errors.attrs["devices"])
    sentences.append(f"{software}, run on {devices} hardware." if devices else f"{software}.")
    return sentences


def _audit(errors: xr.Dataset, kept_cells: bool) -> list[str]:
    audit = errors.attrs.get("audit")
    if not audit or not audit["cells"]:
        return ["The errors were not checked by a second computation."]
    source = "the stored errors"
    if not kept_cells:
        source = "the errors in a stored sample of the curves"
    check = (
        f"As a check, {audit['cells']} of {source}, drawn at random among those that are quick to "
        "verify, were recomputed in multiprecision arithmetic"
    )
    if audit["failed"]:
        return [f"{check}, and {audit['failed']} of them disagreed."]
    return [f"{check}; all agreed within the target accuracy or their stated uncertainty."]


def _predictions(scope: SweepScope) -> list[str]:
    N = scope.symbol
    sentences = [
        f"We measured the exponent z in E ≈ exp(−const · {N}^z).",
        "For finite sums of undamped modes, Liu and Li [1] proved an upper bound of this form with "
        "the exponent ζ = r/(r + 1), where r = min(p, q).",
    ]
    laws = []
    if scope.has_undamped_sums or scope.has_mixed:
        laws.append("with ζ for finite sums")
    if scope.has_damped:
        laws.append("with p/(p + 1) for damped signals")
    if scope.has_tori:
        laws.append("with ζ/(1 + dζ) for tori of dimension d")
    sentences.append(f"We compared z {listed(laws)}.")
    if scope.has_transients or scope.has_tori:
        sentences.append(
            "That theorem covers neither decaying modes nor tori, so there we report only a "
            "measurement; Tong and Li [2, 3] proved upper bounds for decaying waves and for tori."
        )
    return sentences


def _estimation(scope: SweepScope, table: xr.Dataset) -> list[str]:
    N = scope.symbol
    sentences = []
    if scope.has_sums:
        sentences.append(
            f"For each pair and each sum of modes, we fitted ln E = a + b ln {N} − Σ c_k "
            f"{N}^(z − k(1 − z)) with k = 0, 1, …, which is the form of a saddle-point expansion. "
            "The exponent z was free, and the range and the number of terms were chosen from the "
            "data. We then took a weighted mean of z over the signals."
        )
    if (table.constant_verdict != "untested").any():
        sentences.append(
            "The leading coefficient c_0 and its dependence on δ came from a second fit of the "
            "signals without decaying modes, with z held at the predicted exponent."
        )
    if scope.has_transients:
        sentences.append(_TRANSIENT_POOLS)
    if scope.has_tori:
        sentences.append(_TORUS_SLOPE)
    scatter = "the scatter between signals (a bootstrap, evaluated in closed form)"
    if scope.has_sums:
        scatter += ", or that of the single fits if it is larger,"
    sentences.append(f"The 95% intervals combine {scatter} with an allowance for bias.")
    sentences.append(f"The exponent and its interval were computed from {N} and the errors alone.")
    return sentences


def _decision(scope: SweepScope, table: xr.Dataset) -> list[str]:
    sentences = [
        f"A prediction counted as confirmed if the interval lay within {quantity(table.margin)} of "
        "it, and as refuted if the interval, after a Bonferroni correction for the number of "
        "pairs, lay wholly outside that margin.",
        "We gave no verdict where the exponent had not converged, or where the first correction to "
        "the asymptotic law, estimated from p and q, had a relative size above "
        f"{GREATEST_CORRECTION:g}.",
    ]
    if scope.has_tori:
        sentences.append(
            "On tori, the slope of that correction further widened the interval for a refutation."
        )
    uncertain = table.attrs["cells_left_out"]
    if uncertain:
        sentences.append(f"We left out {counted(uncertain, 'error')} as too uncertain.")
    resonant = table.attrs["signals_resonant"]
    if resonant:
        sentences.append(f"We left out {counted(resonant, 'resonant or constant signal')}.")
    return sentences


def paragraphs(
    errors: xr.Dataset, table: xr.Dataset, scope: SweepScope, kept_cells: bool
) -> list[str]:
    """One paragraph on the errors, and one on the test of the exponent if any pair was tested."""
    on_errors = [*_definitions(scope), *_computation(errors, scope), *_audit(errors, kept_cells)]
    if not scope.has_pairs:
        return [" ".join(on_errors)]
    on_test = [*_predictions(scope), *_estimation(scope, table), *_decision(scope, table)]
    return [" ".join(on_errors), " ".join(on_test)]
