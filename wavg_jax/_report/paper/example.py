"""The paper's example: the weights and errors of its four pairs, and each claim measured."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.linalg import expm

from ..._errors.errors import errors
from ..._quantum import expectation, models, states
from ..._signals.signal import Signal
from ..._validation.validation import validate
from ..._windows.family import weight
from ..._windows.theory import zeta

# The pairs that the paper compares.
PAIRS = ((0.5, 0.5), (1, 1), (2, 2), (4, 4))
# The values of N in its figure of running averages.
EARLY_N = np.arange(40, 401)
# The values of N in its figures of errors.
LATE_N = np.arange(650, 1201)
# Exponents far from the ζ of every pair, to see whether the paper's test of linearity can fail.
_WRONG_EXPONENTS = (0.2, 1.0)
# A trend counts as linear if a straight line explains more than this share of the variance.
_LEAST_R_SQUARED = 0.5
# Rounding of the phases, which grow with n, stays below this in the samples of the signal.
_SAMPLE_ROUNDING = 1e-11
# Rounding stays below this in the entries of an 8 × 8 density matrix.
_MATRIX_ROUNDING = 1e-14


class PaperExample(NamedTuple):
    """`early` and `late` have the dims (pair, N): first the plain average, and then PAIRS."""

    signal: Signal
    x: np.ndarray  # points of [0, 1]
    weights: np.ndarray  # of shape (PAIRS, x)
    early: xr.Dataset  # the errors at EARLY_N
    late: xr.Dataset  # the errors at LATE_N


def compute_example() -> PaperExample:
    signal = Signal.cosines(["1/pi", "sqrt(2)/pi", "sqrt(3)/pi"], 1 / 3)
    pairs = [(0, 0), *PAIRS]
    x = np.linspace(0, 1, 1001)
    p, q = np.array(PAIRS).T
    return PaperExample(
        signal=signal,
        x=x,
        weights=np.asarray(weight(x, p[:, None], q[:, None])),
        early=errors(signal, pairs, EARLY_N).squeeze("signal"),
        late=errors(signal, pairs, LATE_N).squeeze("signal"),
    )


def weighted_only(result: xr.Dataset) -> xr.Dataset:
    """The errors of PAIRS in `early` or `late`, without the plain average."""
    return result.isel(pair=slice(1, None))


class Claim(NamedTuple):
    """The names of these fields are those of claims.csv and of the JSON document."""

    claim: str
    holds: bool
    measured: str


def _model_claims(signal: Signal) -> list[Claim]:
    """The paper's formulas for the signal and the equilibrium, against the model's matrices."""
    H, state, A = models.three_spin()
    from_matrices = expectation.signal(H, state, A)
    count = LATE_N[-1]
    sample_difference = abs(from_matrices.sample(count) - signal.sample(count)).max()
    ensemble_difference = abs(states.diagonal_ensemble(H, state) - np.eye(8) / 8).max()
    mean = from_matrices.mean
    return [
        Claim(
            "⟨A⟩ at time n is ⅓[cos 2n + cos 2√2n + cos 2√3n]",
            sample_difference < _SAMPLE_ROUNDING,
            f"the matrices give it to {sample_difference:.0e} for n < {count}",
        ),
        Claim(
            "ρ_diag = I/8, and the equilibrium value is 0",
            ensemble_difference < _MATRIX_ROUNDING and abs(mean) < _MATRIX_ROUNDING,
            f"ρ_diag differs from I/8 by {ensemble_difference:.0e}; Tr(ρ_diag A) = {mean:.0e}",
        ),
    ]


def _rotation_claim() -> Claim:
    """The paper's formula for the rotation of one spin, at ωn = 1."""
    sigma_x = np.array([[0, 1], [1, 0]], complex)
    sigma_y = np.array([[0, -1j], [1j, 0]])
    sigma_z = np.array([[1, 0], [0, -1]], complex)
    rotated = expm(1j * sigma_z) @ sigma_x @ expm(-1j * sigma_z)
    along_y = np.trace(rotated @ sigma_y).real / 2
    factor = along_y / np.sin(2)
    return Claim(
        "exp(inωσz) σx exp(−inωσz) = cos(2ωn) σx + sin(2ωn) σy",
        bool(np.isclose(factor, 1)),
        f"the sine term has the factor {factor:+.0f}; ⟨σy⟩ = 0, so no result depends on it",
    )


def _concentration_claim(example: PaperExample) -> Claim:
    variances = np.trapezoid(example.weights * (example.x - 0.5) ** 2, example.x)
    widths = np.sqrt(variances)
    return Claim(
        "The weight concentrates in the middle as min(p, q) grows",
        bool((np.diff(widths) < 0).all()),
        "its standard deviation is " + ", ".join(f"{width:.4f}" for width in widths),
    )


def _pair_names(result: xr.Dataset) -> list[str]:
    return [f"({name})" for name in weighted_only(result).pair.values]


def _range_of(result: xr.Dataset) -> str:
    N = result.N.values
    return f"{N[0]} ≤ N ≤ {N[-1]}"


def _better_than_plain_claim(result: xr.Dataset) -> Claim:
    """It holds if each pair beats the plain average at more than half of the N."""
    plain = result.log10_error.values[0]
    weighted = weighted_only(result).log10_error.values
    wins = (weighted < plain).sum(axis=1)
    count = result.sizes["N"]
    wins_by_name = zip(_pair_names(result), wins, strict=True)
    listed = ", ".join(f"{name} at {won}" for name, won in wins_by_name)
    return Claim(
        f"For {_range_of(result)}, weighted averages are nearer to 0 than the unweighted one",
        bool((2 * wins > count).all()),
        f"of {count} values of N, it is so for {listed}",
    )


def _typical_order_claim(result: xr.Dataset) -> Claim:
    """It holds if each pair is worse than the one before it at fewer than half of the N."""
    log10_error = weighted_only(result).log10_error.values
    # Written this way, a NaN counts against the claim.
    is_no_worse = log10_error[1:] <= log10_error[:-1]
    losses = (~is_no_worse).sum(axis=1)
    count = result.sizes["N"]
    findings = [
        f"{larger} is worse than {smaller} at {lost} of {count} N"
        for (smaller, larger), lost in zip(pairwise(_pair_names(result)), losses, strict=True)
    ]
    return Claim(
        f"For {_range_of(result)}, a larger (p, q) typically has the smaller error",
        bool((2 * losses < count).all()),
        "; ".join(findings),
    )


def _strict_order_claim(result: xr.Dataset) -> Claim:
    """It holds if at every N each error is below the one before it, beyond their uncertainties."""
    upper = result.log10_error.values + result.uncertainty.values
    lower = result.log10_error.values - result.uncertainty.values
    is_ordered = (upper[1:] < lower[:-1]).all(axis=0)
    order = " < ".join([*reversed(_pair_names(result)), "unweighted"])
    return Claim(
        f"For {_range_of(result)}, the errors go {order}",
        bool(is_ordered.all()),
        f"the order holds at {is_ordered.sum()} of {len(is_ordered)} N",
    )


def _r_squared(N: np.ndarray, log10_error: np.ndarray, exponent: float) -> float:
    """The share of the variance of a curve that a straight line in N^exponent explains."""
    return np.corrcoef(N**exponent, log10_error)[0, 1] ** 2


def _linearity_claim(result: xr.Dataset) -> Claim:
    """The paper's own test of the exponent, and how little it changes with a wrong one."""
    N = result.N.values
    with_zeta = []
    drops = []
    for (p, q), curve in zip(PAIRS, weighted_only(result).log10_error.values, strict=True):
        r_squared = _r_squared(N, curve, float(zeta(p, q)))
        with_zeta.append(r_squared)
        drops += [r_squared - _r_squared(N, curve, wrong) for wrong in _WRONG_EXPONENTS]
    listed = ", ".join(f"{r_squared:.3f}" for r_squared in with_zeta)
    too_low, too_high = _WRONG_EXPONENTS
    return Claim(
        "log E is about linear in N^ζ",
        all(r_squared > _LEAST_R_SQUARED for r_squared in with_zeta),
        f"R² is {listed} for the four pairs. With the wrong exponents {too_low:g} and "
        f"{too_high:g} it is lower by {np.max(drops):.3f} at most, so this does not test ζ",
    )


def _exponent_claim(signal: Signal) -> Claim:
    """The test of the exponent by `validate`, on N far beyond those of the paper."""
    N = np.geomspace(10, 1e15, 96).round()
    validation = validate(errors(signal, PAIRS, N))
    differences = (validation.exponent - validation.predicted).values
    widths = (validation.high - validation.exponent).values
    listed = ", ".join(
        f"{difference:+.1e} ± {width:.1e}"
        for difference, width in zip(differences, widths, strict=True)
    )
    return Claim(
        "The error falls like exp(−c N^ζ)",
        bool((validation.verdict == "confirmed").all()),
        f"fitted on N up to 1e15, the four exponents differ from ζ by {listed}",
    )


def measure_claims(example: PaperExample) -> list[Claim]:
    return [
        *_model_claims(example.signal),
        _rotation_claim(),
        _concentration_claim(example),
        _better_than_plain_claim(example.early),
        _typical_order_claim(example.early),
        _better_than_plain_claim(example.late),
        _strict_order_claim(example.late),
        _linearity_claim(example.late),
        _exponent_claim(example.signal),
    ]
