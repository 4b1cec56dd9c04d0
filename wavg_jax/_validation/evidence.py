"""What a law is given of a sweep, and what it finds that the pooled curves of each window say."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._fitting.estimators import CurveFits
from .._windows.family import height
from .._windows.theory import added_height, rough_depth, scaled_constant
from .curves import axis_of, lengths_of, signal_labels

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

    exponent: np.ndarray
    scatter: np.ndarray
    drift: np.ndarray
    status: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    correction: np.ndarray
    power: np.ndarray
    signals: np.ndarray
    signals_unused: np.ndarray
    signals_resonant: np.ndarray
    cells_left_out: np.ndarray
    held: np.ndarray
    rate: np.ndarray
    typical_delta: np.ndarray
    log_constant: np.ndarray
    log_constant_width: np.ndarray
    delta_exponent: np.ndarray
    delta_width: np.ndarray
    delta_decades: np.ndarray
    crossover_bias: np.ndarray
    log10_crossover: np.ndarray
    weak_mode_bias: np.ndarray

    @classmethod
    def unknown(cls, windows: int) -> "Evidence":
        """NaN in every field."""
        unknown = cls(*(np.full(windows, np.nan) for _ in cls._fields))
        return unknown._replace(weak_mode_bias=np.zeros((windows, DECADES)))

    @classmethod
    def concatenate(cls, parts: Sequence["Evidence"]) -> "Evidence":
        return cls(*(np.concatenate(field) for field in zip(*parts, strict=True)))

    @property
    def width(self) -> np.ndarray:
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

    @staticmethod
    def of(data: xr.Dataset) -> "SweepExtent":
        axis = axis_of(data)
        labels = signal_labels(data)
        names = (axis.distance, "damping", "resonant", "weakness", "strong_distance")
        return SweepExtent(lengths_of(data), axis.symbol, *(labels[name] for name in names))


class FitBlock(NamedTuple):
    """The fits of a slice of the pairs with every signal, and those pairs' held exponents."""

    pairs: slice
    held: np.ndarray
    fits: CurveFits


class WindowEnds(NamedTuple):
    """What a law knows of the windows. Each array has one entry for each window.

    A window vanishes like exp(−x^−left) at its start, and like exp(−(1−x)^−right) at its end. For
    a pair these exponents are p and q. Only a window that has them `is_tested`. They are 0 for any
    other, since the formulas of the theory accept that and not NaN. A window of the user's own
    without a prediction counts as a rival, but its exponent is measured on every kind of signal.

    `scale` multiplies x^−left (1−x)^−right. Where it is not known it is 1, which serves the
    safeguards, and `has_scale` is false, so that the constant is not tested.
    """

    names: np.ndarray
    left: np.ndarray
    right: np.ndarray
    is_tested: np.ndarray
    is_plain: np.ndarray
    is_rival: np.ndarray
    is_own: np.ndarray
    scale: np.ndarray
    has_scale: np.ndarray

    @staticmethod
    def of(labels: xr.Dataset) -> "WindowEnds":
        """From errors, fits or verdicts. Those of release 0.3 have only p and q."""
        left = labels.p.fillna(labels.coords.get("left_exponent", np.nan)).values
        right = labels.q.fillna(labels.coords.get("right_exponent", np.nan)).values
        scale = np.broadcast_to(labels.coords.get("scale", 1.0), left.shape)
        return WindowEnds(
            names=np.array(labels.pair.values.tolist()),
            left=np.nan_to_num(left),
            right=np.nan_to_num(right),
            is_tested=left > 0,
            is_plain=left == 0,
            is_rival=np.isnan(left),
            is_own=np.broadcast_to(labels.coords.get("own", False), left.shape) == 1,
            scale=np.nan_to_num(scale, nan=1),
            has_scale=np.isfinite(scale),
        )

    def part(self, rows: slice | int | np.integer | np.ndarray) -> "WindowEnds":
        return WindowEnds(*(np.asarray(field[rows]) for field in self))

    def column(self) -> "WindowEnds":
        """The same with the shape (windows, 1), to stand beside an axis of signals."""
        return WindowEnds(*(field[:, None] for field in self))

    def held(self, predicted: np.ndarray) -> np.ndarray:
        """The exponent at which each window's rate is measured, once its free fit is done.

        A rival is held at 1, since its rate is reported only if it falls exponentially.
        """
        return np.where(self.is_rival, 1.0, predicted)

    @property
    def smaller(self) -> np.ndarray:
        """r, the exponent of the end that is less flat."""
        return np.minimum(self.left, self.right)

    @property
    def larger(self) -> np.ndarray:
        return np.maximum(self.left, self.right)

    @property
    def zeta(self) -> np.ndarray:
        """The exponent with which the window's transform falls."""
        return self.smaller / (self.smaller + 1)

    @property
    def decay_constant(self) -> np.ndarray:
        """The c with which that transform falls like exp(−c·ξ^ζ)."""
        return scaled_constant(self.left, self.right, self.scale)

    @property
    def least_height(self) -> np.ndarray:
        """min f, where the weight is exp(−f)."""
        return self.scale * height(self.left, self.right, self.left, self.left + self.right)

    @property
    def added_height(self) -> np.ndarray:
        """The part of that which is due to a scale above 1."""
        return added_height(self.left, self.right, self.scale)

    @property
    def series_onset(self) -> np.ndarray:
        """The ξ from about which the saddle-point series holds.

        The saddle must be near its end, which a large scale delays. It must also be deep, and its
        depth is a function of ξ·scale^(1/r), so a small scale delays that.
        """
        with np.errstate(divide="ignore"):
            delay = np.minimum(self.scale, 1) ** (-1 - 1 / self.smaller)
        return (self.left + self.right) * self.least_height * delay

    def first_correction(self, xi: np.ndarray | float) -> np.ndarray:
        """The relative size of the first correction to the asymptotic law, at ξ = 2πδN."""
        r = self.smaller
        return self.larger * (self.scale * r / xi) ** (1 / (r + 1))

    def leading_mode_correction(self, depth: np.ndarray) -> np.ndarray:
        """That of the leading one of many modes, which owes about half its depth to the weight."""
        return self.first_correction((depth / 2 / self.decay_constant) ** (1 / self.zeta))

    def rough_depth(self, xi: np.ndarray) -> np.ndarray:
        """A guess at −ln |transform(ξ)|. It only withholds verdicts."""
        return np.asarray(rough_depth(self.left, self.right, self.scale, xi))
