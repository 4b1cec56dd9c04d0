"""The reference engine on damped signals, against stored values and ball arithmetic."""

import cmath
import math

import flint
import gmpy2
import numpy as np
import pytest
from scipy.optimize import brentq

import wavg_jax as wj
from tests.oracles import angle_between, table
from wavg_jax._engines.choice import reference_seconds
from wavg_jax._engines.reference import costs, mp_contour, mp_poisson
from wavg_jax._engines.reference.descent import NoPathError
from wavg_jax._engines.reference.saddles import Phi, saddles
from wavg_jax._engines.request import Request
from wavg_jax._windows.pair import Pair


def reference(signal, p, q, **length):
    return wj.errors(signal, [(p, q)], engine="reference", **length).squeeze()


def force(monkeypatch, method):
    as_sum = np.array([0.0 if method == "sum" else 2.0])
    monkeypatch.setattr(costs, "pairs_on_sums", lambda *_: costs.PairSeconds(as_sum, np.ones(1)))


def assert_matches(cell, ball):
    assert abs(ball).rel_accuracy_bits() > 55
    log10_error = float(abs(ball).log() / flint.arb(10).log())
    assert abs(cell.log10_error - log10_error) <= cell.uncertainty < 1e-12
    assert angle_between(cell.phase, cmath.phase(complex(ball / abs(ball)))) < 1e-12


def ball_average(p, q, N, modes):
    """Of the modes (ν, a, γ), at flint's current precision."""
    total = 0
    total_weight = 0
    for n in range(1, N):
        x = flint.arb(n) / N
        weight = (-(x**-p) * (1 - x) ** -q).exp()
        total_weight += weight
        for nu, amplitude, damping in modes:
            exponent = flint.acb(-damping, 2 * flint.arb.pi() * nu)
            total += (exponent * n).exp() * weight * amplitude
    return total / total_weight


def ball_transform(p, q, xi):
    """I(ξ) along the real axis, in logit x, for values above about e^−100."""

    def integrand(u, analytic):
        x = 1 / (1 + (-u).exp())
        y = 1 / (1 + u.exp())
        f = (-p * x.log(analytic=analytic) - q * y.log(analytic=analytic)).exp()
        return (flint.acb(0, 1) * xi * x - f).exp() * x * y

    # Beyond these limits the weight is below e^−250.
    return flint.acb.integral(integrand, -math.log(250) / p, math.log(250) / q)


def assert_transform_is_right(p, q, xi, bits=56):
    with gmpy2.context(precision=bits + 128), flint.ctx.workprec(bits + 100):
        found = mp_contour.transform(Pair(p, q), gmpy2.mpc(xi), bits)
        truth = ball_transform(p, q, flint.acb(xi)) / flint.arb(str(found.scale)).exp()
        mantissa = flint.acb(str(found.mantissa.real), str(found.mantissa.imag))
        assert abs(mantissa - truth) < flint.arb(str(found.error))
        assert found.error < 2.0 ** (8 - bits) * abs(found.mantissa)


def test_every_stored_row():
    for row in table("damped").itertuples():
        cell = reference(wj.Signal(row.nu, damping=row.damping), row.p, row.q, N=[row.N])
        assert abs(cell.log10_error - row.log10_abs) <= cell.uncertainty < math.inf, row
        assert cell.uncertainty < 1e-13 + 1e-15 * abs(row.log10_abs), row
        assert angle_between(cell.phase, row.phase) < 1e-12, row


@pytest.mark.parametrize("method", ["sum", "integrals"])
@pytest.mark.parametrize(
    ("p", "q", "N", "modes"),
    [
        pytest.param(1, 1, 400, [(0, 1, 0.05)], id="pure decay"),
        pytest.param(1.5, 2, 300, [(0.5, 1, 10)], id="gone in a few samples"),
        pytest.param(4, 1, 600, [(-0.1, 1j, 1e-6)], id="the end of the window decides"),
        pytest.param(4, 1, 600, [(-0.1, 1j, 0.1)], id="the end has died away"),
        pytest.param(2, 2, 500, [(0.01, 1, 2), (0.02, 1, 0.9), (0.1, 1j, 0)], id="mixed"),
        pytest.param(2, 1, 500, [(0, 1, 3), (0.01, 1, 1e-3), (0.3, 1, 2)], id="nearest is least"),
        pytest.param(1, 2, 500, [(0.1, 1, 0.01), (0.1, -1, 0.0100001)], id="lines cancel"),
        pytest.param(2, 2, 400, [(0.125, 1j, 1e-6), (-0.125, -1j, 1e-6)], id="nearly odd"),
    ],
)
def test_both_methods_against_ball_sums(monkeypatch, method, p, q, N, modes):
    force(monkeypatch, method)
    cell = reference(wj.Signal(*zip(*modes, strict=True)), p, q, N=[N])
    with flint.ctx.workprec(600):
        assert_matches(cell, ball_average(p, q, N, modes))


@pytest.mark.parametrize(("p", "q"), [(0.25, 0.25), (3, 0.5)])
def test_continuous_time(p, q):
    modes = [(0, 1, 2.5), (-0.75, 2j, 0.125), (1.5, 1, 0)]
    cell = reference(wj.Signal(*zip(*modes, strict=True)), p, q, T=[8.0])
    with flint.ctx.workprec(128):
        total = 0
        for nu, amplitude, damping in modes:
            xi = 8 * flint.acb(2 * flint.arb.pi() * nu, damping)
            total += amplitude * ball_transform(p, q, xi)
        assert_matches(cell, total / ball_transform(p, q, 0))


@pytest.mark.parametrize(("p", "q"), [(0.25, 2), (2, 0.25), (3, 1)])
@pytest.mark.parametrize("offset", [0, 1e-3j, -0.05, 0.05 + 0.05j])
def test_transforms_around_the_collision(p, q, offset):
    # This is the root of f″ in the upper half-plane, where iξ = f′.
    x = complex(p, math.sqrt(p * q / (p + q + 1))) / (p + q)
    xi = -1j * x**-p * (1 - x) ** -q * (q / (1 - x) - p / x)
    assert_transform_is_right(p, q, complex(xi.real, abs(xi.imag)) * (1 + offset))


@pytest.mark.parametrize("offset", [-0.02, 0, 0.02])
def test_transforms_across_a_stokes_line(offset):
    def phase_between_saddles(angle):
        phi = Phi(Pair(1, 1), gmpy2.mpc(cmath.rect(25, angle)))
        left, right = sorted(saddles(phi), key=abs)
        return float((phi.value(right) - phi.value(left)).imag)

    angle = brentq(phase_between_saddles, 0.01, 1.5)
    assert_transform_is_right(1, 1, cmath.rect(25, angle + offset))


def test_a_contour_that_needs_a_third_saddle():
    # That saddle gives about 2^−80 of the whole.
    assert_transform_is_right(0.278, 6.62, 136.7 + 111.3j, bits=112)


def test_a_cell_without_a_path_claims_no_digit(monkeypatch):
    def no_path(*_):
        raise NoPathError("a path found no valley")

    monkeypatch.setattr(mp_contour, "path_through", no_path)
    mp_poisson._transform.cache_clear()
    cell = reference(wj.Signal(0.1, damping=0.01), 1, 1, N=[10**9])
    assert cell.uncertainty == math.inf


def test_lines_that_do_not_count_are_not_integrated():
    signal = wj.Signal(np.linspace(0.01, 0.4, 40), damping=np.geomspace(5, 1e-3, 40))
    mp_poisson._transform.cache_clear()
    reference(signal, 2, 1, N=[10**12])
    # One is for the largest line, and one for the sum of the weights.
    assert mp_poisson._transform.cache_info().misses == 2


def test_the_cheaper_method_is_chosen():
    signal = wj.Signal([0, 0.2], damping=[1, 0.01])
    _, job = next(Request([Pair(0.25, 1), Pair(4, 4)], np.array([100, 10**12]), [signal]).jobs())
    seconds = costs.pairs_on_sums(job, job.all_cells())
    assert seconds.sum_is_cheaper.tolist() == [True, False, True, False]
    assert reference_seconds(job) < 1
