"""What the pooled curves of each window say. Nothing here passes a verdict."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Array
from .._windows.family import height

# The lengths 1, 10, …, 1e19 include the greatest that the engines reach.
DECADES = 20


class Evidence(NamedTuple):
    """Arrays with one entry for each window. What a kind of signal cannot show is NaN.

    Attributes
    ----------
    exponent, scatter, drift
        The pooled exponent. Its 95% half-width is the scatter, from chance, plus the drift, which
        allows for bias.
    status
        "ok" if the exponent has settled, and otherwise the reason why not.
    start, stop
        The typical ends of the fitted range.
    correction
        The relative size of the law's first correction there.
    power
        The b of E ∝ N^b, if the decay is algebraic.
    signals, signals_unused, signals_resonant
        The numbers of signals that were pooled, that had no usable fit, and that cannot decay.
    cells_left_out
        The number of cells that were too uncertain to use.
    held, rate
        The exponent at which the rates were measured, and the median rate.
    typical_delta
        The median δ of the signals that are not resonant.
    log_constant, log_constant_width
        ln c in rate = c·(2πδ)^held, and its 95% half-width.
    delta_exponent, delta_width, delta_decades
        The power of δ by which the rate grows, its 95% half-width, and the decades that δ spans.
    crossover_bias
        How far a crossover may have moved the exponent beyond its interval, either from one mode
        to a weaker one or at the end of a transient. Every verdict allows for it.
    log10_crossover
        With transients, roughly the length at which the crossover ends.
    weak_mode_bias
        Of shape (windows, DECADES): the first kind of bias if the sweep ended at each decade.
    """

    exponent: Array
    scatter: Array
    drift: Array
    status: Array
    start: Array
    stop: Array
    correction: Array
    power: Array
    signals: Array
    signals_unused: Array
    signals_resonant: Array
    cells_left_out: Array
    held: Array
    rate: Array
    typical_delta: Array
    log_constant: Array
    log_constant_width: Array
    delta_exponent: Array
    delta_width: Array
    delta_decades: Array
    crossover_bias: Array
    log10_crossover: Array
    weak_mode_bias: Array

    @classmethod
    def unknown(cls, windows: int) -> "Evidence":
        """NaN in every field."""
        unknown = cls(*(np.full(windows, np.nan) for _ in cls._fields))
        return unknown._replace(weak_mode_bias=np.zeros((windows, DECADES)))

    @classmethod
    def concatenate(cls, parts: Sequence["Evidence"]) -> "Evidence":
        return cls(*(np.concatenate(field) for field in zip(*parts, strict=True)))

    @property
    def width(self) -> Array:
        """The 95% half-width of the exponent."""
        return self.scatter + self.drift

    def row(self, index: int | np.integer) -> "Evidence":
        """The evidence of one window, as scalars."""
        return Evidence(*(field[index] for field in self))


class SweepExtent(NamedTuple):
    """What all windows share: the lengths in ascending order, their symbol, and the labels.

    `delta` is each signal's δ, and `damping` that of its slowest transient, or 0 if it has none.
    The other three are the coordinates of those names.
    """

    lengths: np.ndarray
    symbol: str
    delta: np.ndarray
    damping: np.ndarray
    resonant: np.ndarray
    weakness: np.ndarray
    strong_distance: np.ndarray


def least_height(p: Array, q: Array) -> Array:
    """min f, where the weight is exp(−f)."""
    return height(p, q, p, p + q)


def series_onset(p: Array, q: Array) -> Array:
    """The ξ from about which the saddle-point series holds."""
    return (p + q) * least_height(p, q)


def first_correction(p: Array, q: Array, xi: Array) -> Array:
    """The relative size of the first correction to the asymptotic law, at ξ = 2πδN."""
    r = np.minimum(p, q)
    return np.maximum(p, q) * (r / xi) ** (1 / (r + 1))
