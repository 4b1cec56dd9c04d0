"""Both lists of the modes of a torus, against a whole ball of k and against the samples."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from wavg_jax._engines.reference import torus_modes
from wavg_jax._signals import lattice
from wavg_jax._signals.torus import make_torus

# Rotations, and the radius of the ball that is searched.
CASES = [
    (["phi"], 3000),
    (["2/7"], 100),
    ([0.7310585786, 0.1234567891], 60),
    (["phi", "1 - phi"], 30),
    (["sqrt(2)", "sqrt(3)", "1/pi"], 14),
    (["1/2", "1/3", 0], 8),
]


def whole_ball(torus, radius):
    """The distance from an integer of one of ±k, for every k with 0 < |k|₁ ≤ radius."""
    steps, denominator = torus.steps
    distances = {}
    for k in itertools.product(range(-radius, radius + 1), repeat=torus.dimension):
        if sum(map(abs, k)) <= radius and k > (0,) * torus.dimension:
            turns = Fraction(sum(a * b for a, b in zip(k, steps, strict=True)), denominator)
            distances[k] = abs(turns - round(turns))
    return distances


@pytest.mark.parametrize(("rotation", "radius"), CASES)
def test_both_enumerations_find_what_brute_force_finds(rotation, radius):
    torus = make_torus(rotation, 1, 0)
    ball = whole_ball(torus, radius)
    for inner, width in itertools.product((0, radius // 2), (0.5, 0.11, 0.03, 0.002)):
        expected = {k for k, d in ball.items() if d <= width and sum(map(abs, k)) > inner}
        assert expected
        assert torus_modes.modes_within(torus, inner, radius, Fraction(width)) == expected
        listed = lattice._shell(torus, inner, radius, width).k.tolist()
        upward = [max(tuple(k), tuple(-entry for entry in k)) for k in listed]
        assert sorted(upward) == sorted(expected)


def test_a_mode_on_the_edge_of_the_box_is_listed():
    torus = make_torus("1/100", 1, 0)
    assert torus_modes.modes_within(torus, 0, 99, Fraction(1, 100)) == {(1,), (99,)}


@pytest.mark.parametrize("rotation", [rotation for rotation, _ in CASES])
def test_both_lists_of_lines_add_up_to_the_samples(rotation):
    torus = make_torus(rotation, 2.5, [0.1, 0.37, 0.8][: len(rotation)])
    n = np.arange(12)

    def samples(distances, amplitudes):
        return 1 + 2 * (np.exp(2j * np.pi * np.outer(n, distances)) @ amplitudes).real

    lines = torus_modes.lines_of(torus, torus_modes.modes_within(torus, 0, 15, Fraction(1, 2)))
    reference = samples(
        [float(line.distance) for line in lines],
        [line.amplitude * math.exp(-torus.decay * line.order) for line in lines],
    )
    fast = lattice.modes(torus, 32, lambda tails: np.full(len(tails), 0.5))
    engine = samples(fast.high, fast.plus * np.exp(fast.truncation.level))
    for found in (reference, engine):
        np.testing.assert_allclose(
            found, torus.sample(len(n), 1), rtol=0, atol=1e-12, equal_nan=False
        )


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("radius", [0, 1, 7])
def test_both_tails_are_the_sum_of_the_amplitudes_outside_the_ball(dimension, radius):
    torus = make_torus([0.3] * dimension, 0.9, 0)
    orders = sum(np.ix_(*[abs(np.arange(-45, 46))] * dimension))
    expected = math.log(np.exp(-0.9 * orders[orders > radius]).sum())
    assert abs(torus_modes.log_tail(torus, radius) - expected) < 1e-11
    assert abs(torus.log_tail(radius) - expected) < 1e-11
