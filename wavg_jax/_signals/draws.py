"""Random signals.

A stored sweep resumes by drawing them again, so no draw may ever change: neither the seed of a
stream, nor the order in which numbers are taken from it.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.checks import check_integer, check_numbers, shown
from .arguments import GREATEST_SIZE, refuse_growth
from .signal import Signal, as_exponentials, for_both_exponentials
from .torus import check_decay, check_dimension

# The most signals in one draw or one sweep. A larger count is more likely a slip than a wish.
GREATEST_SIGNALS = 10**6
# The most modes in all the signals of one draw, which are held in memory together.
GREATEST_RANDOM_MODES = 10**7
# The greatest seed, which admits any 64-bit integer.
_GREATEST_SEED = 2**64
# No frequency is further than this from an integer.
_GREATEST_DELTA = 0.5
# Before they are scaled, amplitudes are uniform from this to 1, so that no mode is negligible.
_LEAST_AMPLITUDE = 0.25
# A random rotation has this many bits, so that it acts as an irrational one at any N up to 2^53.
_ROTATION_BITS = 128


def _check_count(count: object) -> int:
    return check_integer("count", count, 1, GREATEST_SIGNALS)


def _check_seed(seed: object) -> int:
    return check_integer("seed", seed, 0, _GREATEST_SEED)


def _check_delta(delta: object) -> tuple[float, float]:
    """The least and the greatest δ, from one number or a range."""
    bounds = check_numbers("delta", delta)
    if bounds.shape in ((), (2,)):
        low = float(bounds.flat[0])
        high = float(bounds.flat[-1])
        if 0 < low <= high <= _GREATEST_DELTA:
            return low, high
    raise ValueError(
        f"delta must be a number or a range in (0, {_GREATEST_DELTA}], got {shown(delta)}"
    )


class DampingRange(NamedTuple):
    """The range in which the damping of a random mode is log-uniform."""

    low: float
    high: float


def check_random_damping(damping: object) -> DampingRange | None:
    """From one number or a range. None stands for no damping."""
    bounds = check_numbers("damping", damping)
    if bounds.shape in ((), (2,)):
        low = float(bounds.flat[0])
        high = float(bounds.flat[-1])
        # The bounds are compared as they were given, since a very small one rounds to 0.
        if (np.asarray(damping) == 0).all():
            return None
        if 1 / GREATEST_SIZE <= low <= high <= GREATEST_SIZE:
            return DampingRange(low, high)
    refuse_growth(bounds, damping)
    raise ValueError(
        "damping must be 0, or a positive number or range (low, high) between 1e-100 and 1e100, "
        f"got {shown(damping)}"
    )


def check_random(count: object, modes: object, delta: object, seed: object) -> tuple[float, float]:
    """Checks the arguments of `random_signals`, and returns the range of δ."""
    most_modes = GREATEST_RANDOM_MODES // _check_count(count)
    check_integer("modes", modes, 1, most_modes)
    _check_seed(seed)
    return _check_delta(delta)


def random_delta(
    index: int, low: float, high: float, seed: int
) -> tuple[float, np.random.Generator]:
    """δ of one random signal, and the signal's own stream, from which the rest of it is drawn."""
    stream = np.random.default_rng([seed, index])
    delta = low * (high / low) ** stream.random()
    # Rounding could carry δ just past the end of its range.
    return min(high, delta), stream


def random_label(index: int, seed: int) -> str:
    return f"random {seed}.{index}"


def _random_damping(
    damping: DampingRange | None, modes: int, stream: np.random.Generator
) -> np.ndarray | None:
    if damping is None:
        return None
    rates = damping.low * (damping.high / damping.low) ** stream.random(modes)
    return np.minimum(rates, damping.high)


class Cosines(NamedTuple):
    """The numbers of one random signal, with one entry for each cosine."""

    frequencies: np.ndarray
    amplitudes: np.ndarray
    phases: np.ndarray
    damping: np.ndarray | None


def random_cosines(
    index: int, modes: int, low: float, high: float, seed: int, damping: DampingRange | None
) -> Cosines:
    delta, stream = random_delta(index, low, high, seed)
    other_frequencies = stream.uniform(delta, _GREATEST_DELTA, modes - 1)
    amplitudes = stream.uniform(_LEAST_AMPLITUDE, 1, modes)
    phases = stream.uniform(0, 2 * np.pi, modes)
    # The damping is drawn last, so that a signal keeps its other numbers with it or without.
    rates = _random_damping(damping, modes, stream)
    frequencies = np.concatenate([[delta], other_frequencies])
    return Cosines(frequencies, amplitudes / amplitudes.sum(), phases, rates)


def random_signal(
    index: int, modes: int, low: float, high: float, seed: int, damping: DampingRange | None = None
) -> Signal:
    """The signal at one place in the list of `random_signals`."""
    cosines = random_cosines(index, modes, low, high, seed, damping)
    modes_of_cosines = as_exponentials(cosines.frequencies, cosines.amplitudes, cosines.phases)
    rates = for_both_exponentials(cosines.damping)
    # A sweep draws signals by the million, and these need no checks.
    return Signal._unchecked(*modes_of_cosines, 0, 1, random_label(index, seed), rates)


def random_signals(
    count: int,
    *,
    modes: int = 4,
    delta: ArrayLike = (0.01, 0.25),
    seed: int = 0,
    damping: ArrayLike = 0,
) -> list[Signal]:
    """Random sums of cosines, with mean 0, amplitudes that add up to 1, and uniform phases.

    Parameters
    ----------
    count
        The number of signals, up to a million.
    modes
        The number of cosines in each signal; 4 by default. All the signals together may have up
        to ten million.
    delta
        δ, the lowest frequency of a signal, in cycles per sample. It is one number in (0, 0.5], or
        a range (low, high) in which δ is log-uniform; (0.01, 0.25) by default. The other
        frequencies are uniform between δ and 0.5.
    seed
        A whole number from 0 to 2^64; 0 by default.
    damping
        The rate at which a cosine decays in each sample. It is one number, or a range (low, high)
        in which it is log-uniform for each cosine; 0 by default. It changes no other draw.

    Returns
    -------
    list of Signal
        Each depends on the seed and on its place in the list, but not on `count`.

    Examples
    --------
    >>> signals = random_signals(3, modes=2, delta=0.1, seed=7)
    >>> [signal.label for signal in signals]
    ['random 7.0', 'random 7.1', 'random 7.2']
    >>> float(signals[0].delta)
    0.1
    """
    low, high = check_random(count, modes, delta, seed)
    rates = check_random_damping(damping)
    return [
        random_signal(index, int(modes), low, high, int(seed), rates) for index in range(int(count))
    ]


def check_tori(
    count: object, dimension: object, decay: object, seed: object
) -> tuple[int, int, float, int]:
    """Checks the arguments of `random_tori`, and returns them as plain numbers, in that order."""
    count = _check_count(count)
    dimension = check_integer("dimension", dimension, 0)
    check_dimension(dimension)
    decay = check_decay(decay)
    seed = _check_seed(seed)
    return count, dimension, decay, seed


def torus_label(index: int, dimension: int, seed: int) -> str:
    return f"{dimension}-torus {index} of seed {seed}"


def _random_rotation(stream: np.random.Generator) -> Fraction:
    """The step of one angle, uniform in [0, 1) turns."""
    numerator = int.from_bytes(stream.bytes(_ROTATION_BITS // 8), "big")
    return Fraction(numerator, 2**_ROTATION_BITS)


def random_torus(index: int, dimension: int, decay: float, seed: int) -> Signal:
    """The torus at one place in the list of `random_tori`."""
    stream = np.random.default_rng([seed, index, dimension])
    rotation = [_random_rotation(stream) for _ in range(dimension)]
    start = stream.random(dimension)
    return Signal.torus(rotation, decay, start=start, label=torus_label(index, dimension, seed))


def random_tori(count: int, *, dimension: int = 1, decay: float = 1, seed: int = 0) -> list[Signal]:
    """Random orbits on a torus, with uniform rotations of 128 bits and uniform starts.

    Parameters
    ----------
    count
        The number of tori, up to a million.
    dimension
        The number of angles, from 1 (the default) to 3.
    decay
        The mode k has the amplitude exp(−decay·|k|₁). It lies from 0.5 to 500, and is 1 by default.
    seed
        A whole number from 0 to 2^64; 0 by default.

    Returns
    -------
    list of Signal
        Each is as from `Signal.torus`. It depends on the seed, the dimension and its place in the
        list, but not on `count`.

    Examples
    --------
    >>> [torus.label for torus in random_tori(2, dimension=3, seed=7)]
    ['3-torus 0 of seed 7', '3-torus 1 of seed 7']
    """
    count, dimension, decay, seed = check_tori(count, dimension, decay, seed)
    return [random_torus(index, dimension, decay, seed) for index in range(count)]
