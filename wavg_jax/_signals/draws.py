"""Random signals. A stored sweep resumes by drawing them again, so no draw may ever change."""

from fractions import Fraction
from typing import Any

import numpy as np

from .._numerics.checks import check_integer, check_numbers, shown
from .signal import Signal
from .torus import check_decay, check_dimension

GREATEST_SIGNALS = 10**6
GREATEST_RANDOM_MODES = 10**7


def check_random(count: Any, modes: Any, delta: Any, seed: Any) -> tuple[float, float]:
    """Checks the arguments of `random_signals`, and returns the range of δ."""
    count = check_integer("count", count, 1, GREATEST_SIGNALS)
    check_integer("modes", modes, 1, GREATEST_RANDOM_MODES // count)
    check_integer("seed", seed, 0, 2**64)
    bounds = check_numbers("delta", delta)
    if bounds.shape not in ((), (2,)) or not 0 < bounds.flat[0] <= bounds.flat[-1] <= 0.5:
        raise ValueError(f"delta must be a number or a range in (0, 0.5], got {shown(delta)}")
    return float(bounds.flat[0]), float(bounds.flat[-1])


def random_delta(
    index: int, low: float, high: float, seed: int
) -> tuple[float, np.random.Generator]:
    """δ of one random signal, and the stream that the rest of it comes from, which is its own."""
    rng = np.random.default_rng([seed, index])
    return min(high, low * (high / low) ** rng.random()), rng


def random_label(index: int, seed: int) -> str:
    return f"random {seed}.{index}"


def random_signal(index: int, modes: int, low: float, high: float, seed: int) -> Signal:
    delta, rng = random_delta(index, low, high, seed)
    frequencies = np.r_[delta, rng.uniform(delta, 0.5, modes - 1)]
    sizes = rng.uniform(0.25, 1, modes)
    phases = rng.uniform(0, 2 * np.pi, modes)
    label = random_label(index, seed)
    return Signal.cosines(frequencies, sizes / sizes.sum(), phases=phases, label=label)


def random_signals(
    count: int, *, modes: int = 4, delta: Any = (0.01, 0.25), seed: int = 0
) -> list[Signal]:
    """`count` sums of `modes` cosines, with Σ|a| = 1 and random phases.

    δ is the number given, or log-uniform in the range given; the other frequencies are uniform
    between δ and 1/2. A signal depends on the seed and its place in the list, not on `count`.
    """
    low, high = check_random(count, modes, delta, seed)
    return [random_signal(i, int(modes), low, high, int(seed)) for i in range(int(count))]


def check_tori(count: Any, dimension: Any, decay: Any, seed: Any) -> tuple[int, int, float, int]:
    count = check_integer("count", count, 1, GREATEST_SIGNALS)
    check_dimension(dimension := check_integer("dimension", dimension, 0))
    return count, dimension, check_decay(decay), check_integer("seed", seed, 0, 2**64)


def torus_label(index: int, dimension: int, seed: int) -> str:
    return f"{dimension}-torus {index} of seed {seed}"


def random_torus(index: int, dimension: int, decay: float, seed: int) -> Signal:
    rng = np.random.default_rng([seed, index, dimension])
    rotation = [Fraction(int.from_bytes(rng.bytes(16), "big"), 2**128) for _ in range(dimension)]
    label = torus_label(index, dimension, seed)
    return Signal.torus(rotation, decay, start=rng.random(dimension), label=label)


def random_tori(count: int, *, dimension: int = 1, decay: float = 1, seed: int = 0) -> list[Signal]:
    """`count` tori, with uniform rotations of 128 bits and uniform starts.

    A torus depends on the seed, the dimension and its place in the list, not on `count`.
    """
    count, dimension, decay, seed = check_tori(count, dimension, decay, seed)
    return [random_torus(i, dimension, decay, seed) for i in range(count)]
