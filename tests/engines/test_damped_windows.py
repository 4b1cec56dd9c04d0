"""The plain average and the rivals on damped signals, against ball arithmetic."""

import math
from fractions import Fraction
from functools import cache

import flint
import numpy as np
import pytest
from flint import acb, arb

import wavg_jax as wj
from tests.oracles import angle_between, tolerance
from wavg_jax._engines.results import Engine

# Each window as (kind, parameter). The plain average is sin^0.
SINES = [("sine", k) for k in (0, 1, 2, 3, 8, 21)]
DOLPHS = [("dolph", delta) for delta in (1e-9, 1e-3, 0.01, 0.3)]


def window_of(kind, parameter):
    if kind == "dolph":
        return wj.windows.chebyshev(parameter)
    return wj.windows.sine(parameter) if parameter else (0, 0)


def chebyshev_t(order, x):
    root = (x * x - 1).sqrt()
    return ((x + root) ** order + (x + root) ** -order) / 2


@cache
def weights(kind, parameter, N, bits):
    if kind == "sine":
        return [(arb(n) / N).sin_pi() ** parameter for n in range(N)]
    spectrum = [
        ((arb(j) / N).cos_pi() / arb(parameter).cos_pi()).chebyshev_t(N - 1) for j in range(N)
    ]
    return [
        sum(x * (arb(j * (2 * n - N + 1)) / N).cos_pi() for j, x in enumerate(spectrum))
        for n in range(N)
    ]


def by_samples(kind, parameter, s, N):
    """The average of e^{st}, sample by sample."""
    w = weights(kind, parameter, N, flint.ctx.prec)
    return flint.acb_poly(w)(s.exp()) / sum(w)


def by_series(kind, parameter, s, N):
    """The same as geometric series, or as Dolph's polynomial."""
    if kind == "dolph":
        secant = acb(1 / arb(parameter).cos_pi())
        polynomial = chebyshev_t(N - 1, (s / 2).cosh() * secant)
        return (s * (N - 1) / 2).exp() * polynomial / chebyshev_t(N - 1, secant)

    def total(s):
        result = acb(0)
        for j in range(parameter + 1):
            shifted = s + acb(0, arb.pi()) * (2 * j - parameter) / N
            series = N if shifted == 0 else (shifted * N).expm1() / shifted.expm1()
            result += (-1) ** j * math.comb(parameter, j) * series
        return result

    return total(s) / total(acb(0))


def by_integral(kind, k, s, T):
    """Euler's integral of sin^k, by way of the gamma function."""
    cycles = s * T / acb(0, 2 * arb.pi())
    half = arb(k) / 2 + 1
    return (
        (s * T / 2).exp() * half.gamma() ** 2 * (half + cycles).rgamma() * (half - cycles).rgamma()
    )


def true_cell(average, window, modes, length, bits=256):
    assert bits < 10**5
    with flint.ctx.workprec(bits):
        value = acb(0)
        for nu, amplitude, damping in zip(*modes, strict=True):
            s = acb(-arb(damping), 2 * arb.pi() * nu)
            value += complex(amplitude) * average(*window, s, length)
        if not abs(value).rel_accuracy_bits() >= 70:
            return true_cell(average, window, modes, length, 2 * bits)
        unit = value / abs(value)
        phase = math.atan2(float(unit.imag), float(unit.real))
        return float(abs(value).log() / arb(10).log()), phase


def random_modes(count, seed):
    """In turn: a tone, a cosine, a pure decay, several transients, and a mixed signal."""
    rng = np.random.default_rng(seed)
    signals = []
    for i in range(count):
        nu = 10 ** rng.uniform(-5, math.log10(0.5), 3) * rng.choice([-1, 1], 3)
        nu[0] = rng.choice([nu[0], rng.uniform(-2, 2)])
        a = rng.normal(size=3) + 1j * rng.normal(size=3)
        damping = 10 ** rng.uniform(-6, 1, 3)
        kinds = [
            (nu[:1], a[:1], damping[:1]),
            ([nu[0], -nu[0]], [a[0], a[0].conjugate()], [damping[0]] * 2),
            ([0.0], [1.0], damping[:1]),
            (nu, a, damping),
            (nu, a, [0.0, *damping[1:]]),
        ]
        signals.append(kinds[i % len(kinds)])
    return signals


def compared(average, windows, signals, lengths, engine):
    """Our cells, once it is checked that each uncertainty covers the true miss."""
    ours = wj.errors(
        [wj.Signal(nu, a, damping=damping) for nu, a, damping in signals],
        [window_of(*window) for window in windows],
        **{"T" if average is by_integral else "N": lengths},
        engine=engine,
    )
    truth = np.empty((*ours.log10_error.shape, 2))
    for i, j, k in np.ndindex(truth.shape[:3]):
        truth[i, j, k] = true_cell(average, windows[i], signals[k], lengths[j])
    uncertainty = ours.uncertainty.values
    known = uncertainty != np.inf
    miss = abs(ours.log10_error.values - truth[..., 0])
    turn = angle_between(ours.phase.values, truth[..., 1])
    assert (miss <= uncertainty)[known].all()
    assert (turn <= 3 * uncertainty + 1e-15)[known].all()
    return ours


def within_tolerance(cells):
    return (cells.uncertainty <= tolerance(cells.log10_error)).values


LONG = [*np.geomspace(10, 1e15, 15).astype(int).tolist(), 2**53 - 1]
GRIDS = {
    "samples": (by_samples, SINES + DOLPHS, [2, 3, 8, 47]),
    "series": (by_series, SINES + DOLPHS, LONG),
    "integrals": (by_integral, SINES, [1e-3, 0.7, 33.3, 1e4, 1e9 + 0.5, 1e15]),
}


@pytest.mark.parametrize("grid", GRIDS)
def test_float64_is_honest_and_does_nearly_every_cell(grid):
    average, windows, lengths = GRIDS[grid]
    cells = compared(average, windows, random_modes(25, 1), lengths, "contour")
    assert within_tolerance(cells).mean() >= 0.95


@pytest.mark.parametrize("engine", ["auto", "reference"])
@pytest.mark.parametrize("grid", GRIDS)
def test_every_cell_meets_the_tolerance(grid, engine):
    average, windows, lengths = GRIDS[grid]
    cells = compared(average, windows, random_modes(5, 2), lengths[::-3], engine)
    assert within_tolerance(cells).all()


@pytest.mark.parametrize("engine", ["contour", "reference"])
def test_poles_edges_and_the_ends_of_the_range(engine):
    # Whole and half cycles, the edge of Dolph's main lobe, and the highest frequency.
    tones = [0.0, 1 / 128, 1 / 64, 0.01, 0.25, 0.3, 0.5]
    signals = [([nu], [1.0], [damping]) for nu in tones for damping in (1e-6, 10.0)]
    cells = compared(by_samples, SINES + DOLPHS, signals, [2, 4, 64], engine)
    assert within_tolerance(cells).mean() >= 0.95
    cells = compared(by_integral, SINES, signals, [2.0, 64.0], engine)
    assert within_tolerance(cells).all()


def test_beyond_the_promised_range():
    signals = [([nu], [1.0], [damping]) for nu in (0.0, 0.3) for damping in (1e-90, 40.0, 1e4)]
    windows = [*SINES[:3], ("sine", 200), DOLPHS[2], ("dolph", 0.4999)]
    cells = compared(by_samples, windows, signals, [3, 50], "auto")
    assert within_tolerance(cells).all()


def test_the_highest_power():
    cells = compared(by_samples, [("sine", 1000)], random_modes(5, 3), [10, 1001], "contour")
    assert within_tolerance(cells).all()


@pytest.mark.parametrize("grid", ["samples", "integrals"])
def test_the_direct_engine_on_the_plain_average(grid):
    average, _, lengths = GRIDS[grid]
    cells = compared(average, SINES[:1], random_modes(10, 4), lengths[:4], "direct")
    assert within_tolerance(cells).all()


@pytest.mark.parametrize("engine", ["auto", "reference"])
def test_no_symmetry_cancels_a_damped_line(engine):
    """Without damping, each of these is an exact zero."""
    quarter = Fraction(1, 4)
    windows = [SINES[0], SINES[2]]
    modes = ([0.25, -0.25], [1j, -1j], [1e-3, 1e-3])
    assert within_tolerance(compared(by_samples, windows, [modes], [8, 40], engine)).all()

    # A lasting line still vanishes, and leaves the transient beside it.
    mixed = wj.Signal([quarter, quarter], [1e30, 1], damping=[0, 1e-3])
    found = wj.errors(mixed, [(0, 0)], [8], engine=engine)
    expected, _ = true_cell(by_samples, SINES[0], ([0.25], [1], [1e-3]), 8)
    assert found.log10_error.item() == pytest.approx(expected, abs=1e-7)
    assert found.engine.item() == Engine.REFERENCE


@pytest.mark.parametrize("window", [(0, 0), "sine(3)", "chebyshev(0.01)"])
def test_against_the_average_of_samples(window):
    signal = wj.Signal.cosines([0.1, 0.0, 0.31], damping=["1/30", "sqrt(2)/100", 0], dt=0.5)
    found = wj.errors(signal, [window], [200]).squeeze()
    chosen = {"p": 0, "q": 0} if window == (0, 0) else {"window": window}
    expected = wj.average(signal.sample(200), **chosen)
    assert 10**found.log10_error * np.cos(found.phase) == pytest.approx(expected, rel=1e-9)
