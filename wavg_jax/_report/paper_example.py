"""The numerical example of Liu and Li, computed again, and each of its claims measured."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.linalg import expm

from .._errors.errors import errors
from .._quantum import expectation, models, spectrum
from .._signals.signal import Signal
from .._windows.family import weight
from .._windows.theory import zeta

PAIRS = ((0.5, 0.5), (1, 1), (2, 2), (4, 4))
EARLY, LATE = np.arange(40, 401), np.arange(650, 1201)
# Exponents far from every ζ above, to see whether the paper's test of linearity can fail.
_WRONG = (0.2, 1.0)
# A trend counts as linear if a straight line explains most of the variance.
_LINEAR = 0.5


class Claim(NamedTuple):
    claim: str
    holds: bool
    measured: str


class Example(NamedTuple):
    """The weights of PAIRS at x; errors in both windows, the plain average first; the claims."""

    x: np.ndarray
    weights: np.ndarray
    early: xr.Dataset
    late: xr.Dataset
    claims: list[Claim]


def _names(window: xr.Dataset) -> list[str]:
    return ["unweighted", *(f"({name})" for name in window.pair.values[1:])]


def _model_claims(signal: Signal) -> list[Claim]:
    H, state, A = models.three_spin()
    found = expectation.signal(H, state, A)
    miss = abs(found.sample(LATE[-1]) - signal.sample(LATE[-1])).max()
    off = abs(spectrum.diagonal_ensemble(H, state) - np.eye(8) / 8).max()
    x, y, z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    sine = np.trace(expm(1j * z) @ x @ expm(-1j * z) @ y).real / 2 / np.sin(2)
    return [
        Claim(
            "⟨A⟩ at time n is ⅓[cos 2n + cos 2√2n + cos 2√3n]",
            miss < 1e-11,
            f"the matrices give it to {miss:.0e} for n < {LATE[-1]}",
        ),
        Claim(
            "ρ_diag = I/8, and the equilibrium value is 0",
            off < 1e-14 and abs(found.mean) < 1e-14,
            f"ρ_diag differs from I/8 by {off:.0e}; Tr(ρ_diag A) = {found.mean:.0e}",
        ),
        Claim(
            "exp(inωσz) σx exp(−inωσz) = cos(2ωn) σx + sin(2ωn) σy",
            bool(np.isclose(sine, 1)),
            f"the sine term has the factor {sine:+.0f}; ⟨σy⟩ = 0, so no result depends on it",
        ),
    ]


def _beats_plain(window: xr.Dataset) -> Claim:
    size, N = window.log10_error.values, window.N.values
    wins = (size[1:] < size[0]).sum(axis=1)
    counts = ", ".join(f"{name} at {n}" for name, n in zip(_names(window)[1:], wins, strict=True))
    return Claim(
        f"For {N[0]} ≤ N ≤ {N[-1]}, weighted averages are nearer to 0 than the unweighted one",
        bool((2 * wins > len(N)).all()),
        f"of {len(N)} values of N, it is so for {counts}",
    )


def _early_order(window: xr.Dataset) -> Claim:
    size, count = window.log10_error.values[1:], window.sizes["N"]
    worse = (~(size[1:] <= size[:-1])).sum(axis=1)
    steps = zip(pairwise(_names(window)[1:]), worse, strict=True)
    return Claim(
        f"For {EARLY[0]} ≤ N ≤ {EARLY[-1]}, a larger (p, q) typically has the smaller error",
        bool((2 * worse < count).all()),
        "; ".join(f"{b} is worse than {a} at {n} of {count} N" for (a, b), n in steps),
    )


def _late_order(window: xr.Dataset) -> Claim:
    size, slack = window.log10_error.values, window.uncertainty.values
    ordered = ((size + slack)[1:] < (size - slack)[:-1]).all(axis=0)
    return Claim(
        f"For {LATE[0]} ≤ N ≤ {LATE[-1]}, the errors go {' < '.join(_names(window)[::-1])}",
        bool(ordered.all()),
        f"the order holds at {ordered.sum()} of {len(ordered)} N",
    )


def _linearity(window: xr.Dataset) -> Claim:
    squares = np.array(
        [
            [np.corrcoef(LATE**z, size)[0, 1] ** 2 for z in (zeta(*pair), *_WRONG)]
            for pair, size in zip(PAIRS, window.log10_error.values[1:], strict=True)
        ]
    )
    lists = [", ".join(f"{value:.3f}" for value in column) for column in squares.T]
    gain = (squares[:, :1] - squares[:, 1:]).max()
    return Claim(
        "log E is about linear in N^ζ",
        bool((squares[:, 0] > _LINEAR).all()),
        f"R² is {lists[0]} for the four pairs. With the wrong exponents {_WRONG[0]:g} and "
        f"{_WRONG[1]:g} it is lower by {gain:.3f} at most, so this does not test ζ",
    )


def _exponents(signal: Signal, validate: Callable[[xr.Dataset], xr.Dataset]) -> Claim:
    table = validate(errors(signal, PAIRS, np.geomspace(10, 1e15, 96).round()))
    rows = zip(table.exponent - table.predicted, table.high - table.exponent, strict=True)
    found = ", ".join(f"{miss:+.1e} ± {width:.1e}" for miss, width in rows)
    return Claim(
        "The error falls like exp(−c N^ζ)",
        bool((table.verdict == "confirmed").all()),
        f"fitted on N up to 1e15, the four exponents differ from ζ by {found}",
    )


def example(validate: Callable[[xr.Dataset], xr.Dataset]) -> Example:
    """`validate` is the test of exponents, which belongs to a later layer."""
    signal = Signal.cosines(["1/pi", "sqrt(2)/pi", "sqrt(3)/pi"], 1 / 3)
    early, late = (errors(signal, [(0, 0), *PAIRS], N).squeeze("signal") for N in (EARLY, LATE))
    x = np.linspace(0, 1, 1001)
    weights = weight(x, *np.array(PAIRS).T[..., None])
    widths = np.sqrt(np.trapezoid(weights * (x - 0.5) ** 2, x))
    narrower = Claim(
        "The weight concentrates in the middle as min(p, q) grows",
        bool((np.diff(widths) < 0).all()),
        "its standard deviation is " + ", ".join(f"{width:.4f}" for width in widths),
    )
    claims = [*_model_claims(signal), narrower, _beats_plain(early), _early_order(early)]
    claims += [
        _beats_plain(late),
        _late_order(late),
        _linearity(late),
        _exponents(signal, validate),
    ]
    return Example(x, weights, early, late, claims)
