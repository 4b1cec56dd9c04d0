from fractions import Fraction

import flint
import mpmath
import pytest
from scipy.signal.windows import chebwin

import wavg_jax as wj

mp = mpmath.MPContext()
mp.prec = 900

WEIGHTS = {
    (1, 1): lambda x: mp.exp(-1 / (x * (1 - x))) if x else 0,
    (0.5, 6): lambda x: mp.exp(-1 / (mp.sqrt(x) * (1 - x) ** 6)) if x else 0,
    "bump(1, 2, 8)": lambda x: mp.exp(-8 / (x * (1 - x) ** 2)) if x else 0,
    (0, 0): lambda x: 1,
    "sine(3)": lambda x: mp.sinpi(x) ** 3,
}


def kernel(turns):
    ratio = mp.exp(-2)
    return (1 - ratio**2) / abs(1 - ratio * mp.expjpi(2 * turns)) ** 2


SIGNALS = [
    (wj.Signal("1/pi", mean=5), lambda n: mp.expj(2 * n)),
    (
        wj.Signal([Fraction(2, 7), "-sqrt(2)"], [2j, 0.5], ["1/100", 0], dt="1/3"),
        lambda n: (
            2j * mp.expjpi(mp.mpf(4 * n) / 21) * mp.exp(mp.mpf(-n) / 300)
            + mp.expjpi(-2 * mp.sqrt(2) * n / 3) / 2
        ),
    ),
    (wj.Signal(0.3, Fraction(1, 2**5000)), lambda n: mp.expjpi(mp.mpf(0.6) * n) / 2**5000),
    (
        wj.Signal.torus(["sqrt(2)", "phi"], decay=2, start=["1/3", 0]),
        lambda n: kernel(n * mp.sqrt(2) + mp.mpf(1) / 3) * kernel(n * mp.phi) - 1,
    ),
]


def holds(ball, value):
    with flint.ctx.workprec(1000):
        parts = [flint.arb(mp.nstr(part, 270)) for part in (mp.re(value), mp.im(value))]
        return ball.contains(flint.acb(*parts))


@pytest.mark.parametrize("window", WEIGHTS)
@pytest.mark.parametrize(("signal", "sample"), SIGNALS)
def test_the_ball_holds_the_sum_to_fifty_bits(window, signal, sample):
    for N in (2, 150):
        weights = [WEIGHTS[window](mp.mpf(n) / N) for n in range(N)]
        error = mp.fdot(weights, map(sample, range(N))) / mp.fsum(weights)
        ball = wj.enclose(signal, window, N)
        assert holds(ball, error)
        assert ball.rel_accuracy_bits() >= 50


def test_dolphs_window():
    N, delta = 501, mp.mpf(0.05)
    swing = mp.cos((N - 1) * mp.acos(mp.cospi(mp.mpf(0.3)) / mp.cospi(delta)))
    error = (
        mp.expjpi(mp.mpf(0.3) * (N - 1))
        * swing
        / mp.cosh((N - 1) * mp.acosh(mp.sec(mp.pi * delta)))
    )
    assert holds(wj.enclose(wj.Signal(0.3), "chebyshev(0.05)", N), error)

    decibels = float(20 * mp.log10(mp.cosh(39 * mp.acosh(mp.sec(mp.pi * delta)))))
    weights, signal = chebwin(40, decibels), wj.Signal(0.1, damping=0.1)
    expected = weights @ signal.sample(40) / weights.sum()
    assert complex(wj.enclose(signal, "chebyshev(0.05)", 40)) == pytest.approx(expected, rel=1e-9)


def test_the_precision_rises_and_is_put_back():
    before = flint.ctx.prec
    ball = wj.enclose(wj.Signal(["0.3", "0.3 + 1e-100"], [1, -1]), (0, 0), 2)
    assert holds(ball, (mp.expjpi(mp.mpf("0.6")) - mp.expjpi(mp.mpf("0.6") + mp.mpf("2e-100"))) / 2)
    assert ball.rel_accuracy_bits() >= 50
    assert flint.ctx.prec == before


def test_exact_zeros():
    zeros = [wj.enclose(wj.Signal("1/5"), (0, 0), 100), wj.enclose(wj.Signal(0.5), (1, 1), 101)]
    with pytest.warns(UserWarning, match="may be exactly 0"):
        zeros.append(wj.enclose(wj.Signal("1/5"), "sine(2)", 100))
    for ball in zeros:
        assert ball.contains(0)
        assert abs(ball) < 1e-40


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((wj.Signal(0.1), (1, 1), 10**6 + 1), "N must be"),
        ((wj.Signal(0.3), (4, 4), 10**6), "enclose takes at most"),
        ((wj.Signal(0.1), [(1, 1), (2, 2)], 10), "one window"),
        ((0.1, (1, 1), 10), "one Signal"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        wj.enclose(*arguments)
