"""A signal as the engines see it: spectral lines a₊e^{2πidt} + a₋e^{−2πidt}, nearest first.

In discrete time d is the distance from ν·dt to the nearest integer; in continuous time it is |ν|.
Modes with the same d share one line, so that whatever cancels exactly is gone before any sum.
"""

from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from .._numerics.exact import Exact, approximate, product
from .._numerics.turns import two_product, two_sum

# A line counts as rational if its denominator is at most this. Then a phase within rounding of a
# quarter turn, at a whole time, is exactly that quarter turn.
_SMALL_DENOMINATOR = 2**40
# Enough to fill two floats even when d is as small as 1e-270.
_BITS = 1024


@dataclass(frozen=True)
class Lines:
    """The lines of one signal. d = high + low; amplitudes are in units of 2^scale."""

    high: np.ndarray
    low: np.ndarray
    plus: np.ndarray
    minus: np.ndarray
    rational: np.ndarray
    scale: int
    continuous: bool
    # Where high + low is not all of d: the exact frequency that each line came from.
    sources: tuple[Exact, ...] | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.high)

    @property
    def sizes(self) -> np.ndarray:
        return abs(self.plus) + abs(self.minus)

    @property
    def real(self) -> bool:
        return bool((self.plus == self.minus.conj()).all())

    @property
    def nearest(self) -> float:
        return float(self.high[0]) if len(self) else np.inf

    def distance(self, index: int, bits: int) -> Fraction:
        """d of one line: exact if it is rational, else within 2^−bits."""
        if self.sources is None:
            return Fraction(self.high[index]) + Fraction(self.low[index])
        value = approximate(self.sources[index], max(bits, _BITS))
        return abs(value if self.continuous else value - round(value))

    def is_exact(self, index: int) -> bool:
        return self.sources is None or isinstance(self.sources[index], Fraction)


def make_lines(
    frequencies: np.ndarray | tuple[Exact, ...], amplitudes: np.ndarray, dt: Exact | None
) -> Lines:
    """The lines of Σ a e^{2πiνt}, sampled every `dt`, or in continuous time if that is None."""
    step = Fraction(1) if dt is None else dt
    sources = None
    if isinstance(frequencies, np.ndarray) and isinstance(step, Fraction) and step == float(step):
        high, low = two_product(frequencies, np.array(float(step)))
        if dt is not None:
            high, low = reduced(high, low)
        rational = (high * _SMALL_DENOMINATOR % 1 == 0) & (low == 0)
        rank = np.zeros(len(high), int)
    else:
        exact = map(Fraction, frequencies) if isinstance(frequencies, np.ndarray) else frequencies
        sources = [product(frequency, step) for frequency in exact]
        values = [approximate(source, _BITS) for source in sources]
        values = values if dt is None else [value - round(value) for value in values]
        high = np.array([float(value) for value in values])
        low = np.array([float(value - Fraction(float(value))) for value in values])
        rational = np.array([value.denominator <= _SMALL_DENOMINATOR for value in values], bool)
        ranks = {value: i for i, value in enumerate(sorted(set(map(abs, values))))}
        rank = np.array([ranks[abs(value)] for value in values], int)

    upward = high > 0
    high, low = abs(high), np.where(upward, low, -low) + 0.0
    # At d = 0, and at d = 1/2 on a lattice, the two directions are one frequency.
    share = np.where((high == 0) | ((high == 0.5) & (low == 0) & (dt is not None)), 0.5, upward)
    parts = amplitudes.view(float)
    scale = int(np.frexp(abs(parts).max(initial=0))[1])
    amplitudes = np.ldexp(parts, -scale).view(complex)

    order = np.lexsort((rank, low, high))
    keys = np.stack([high, low, rank])[:, order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0))
    plus, minus = (np.add.reduceat((amplitudes * s)[order], starts) for s in (share, 1 - share))
    keep = (plus != 0) | (minus != 0)
    first = order[starts[keep]]
    kept = None if sources is None else tuple(sources[i] for i in first)
    return Lines(
        high[first], low[first], plus[keep], minus[keep], rational[first], scale, dt is None, kept
    )


def reduced(high: np.ndarray, low: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """high + low minus its nearest integer, exactly."""
    high, low = two_sum(high - high.round(), low - low.round())
    over = (abs(high) > 0.5) | ((abs(high) == 0.5) & (high * low > 0))
    return two_sum(high - over * np.sign(high), low)
