"""A window that the user writes as a formula in x, and the checks that it must pass."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from types import ModuleType
from typing import NamedTuple

import flint
import gmpy2
import numpy as np
from flint import arb, fmpq

from .._numerics.arrays import Array, Numeric, is_traced, namespace
from .._numerics.checks import shown
from .._numerics.exact import approximate, exact
from .._numerics.formulas import (
    BALLS,
    Formula,
    Scaled,
    as_function,
    ball_precision,
    has_kinks,
    on_arrays,
    parse,
    scaled,
    with_exponentials,
)
from .function import SampledWindow

# The precision in which a formula is checked.
_BITS = 192
# It is checked at the multiples of 1 over this.
_INTERVALS = 512
# Its ends are read at these distances from them, which are as near as any length can tell.
_DISTANCES = 2.0 ** -np.arange(1, 80, 0.5)
# The search for a pole between those points ends at this width, or after this many balls.
_NARROWEST = 2.0**-40
_MOST_BALLS = 3000
# A weight is given at most this many doublings of its precision, to make up for cancellation.
_DOUBLINGS = 4
# In float64, a formula may have no value at so many of the points, where its limit then serves.
_MOST_HOLES = 8
# An average refuses weights whose rounding is above this share of the peak.
_GREATEST_ROUNDING = 1e-9
# No end is taken to be flatter than that of the flattest pair.
_GREATEST_END = 20


def _larger_ball(a: arb, b: arb) -> arb:
    return a if a.mid() >= b.mid() or not b.is_finite() else b


def _log_size(value: Scaled[arb]) -> float:
    """ln |value|, which may be far beyond the range of float64."""
    if value.mantissa.contains(0):
        return -math.inf
    return float(abs(value.mantissa).log() + (value.exponent or 0))


def _in_units(value: Scaled[arb], log_unit: arb | float) -> arb:
    exponent = (value.exponent or 0) - arb(log_unit)
    if value.exponent is not None and exponent < -(2**40):
        return arb(0, arb(2) ** -(2**40))
    return value.mantissa * exponent.exp()


class _Survey(NamedTuple):
    """What ball arithmetic finds of a formula. Its values are in units of e^log_peak."""

    log_peak: float
    x: np.ndarray
    values: np.ndarray
    heights: np.ndarray  # (2, distances): ln peak − ln |w|, near the start and near the end
    is_symmetric: bool


@dataclass(frozen=True, repr=False)
class FormulaWindow(SampledWindow):
    text: str
    exponent: float | None = None
    label: str | None = None

    title = "a formula"

    @property
    def name(self) -> str:
        return self.text if self.label is None else self.label

    @property
    def identity(self) -> str:
        return repr((self.text, self.exponent, self.label))

    @property
    def parameters(self) -> tuple[float, float]:
        """The kernels take two equal numbers for the mark of a symmetric window."""
        return 0, (0 if self.is_symmetric else 1)

    @cached_property
    def tree(self) -> Formula:
        return with_exponentials(parse("formula", self.text, "x"))

    @cached_property
    def survey(self) -> _Survey:
        return _survey(FormulaWindow(self.text))

    @property
    def is_symmetric(self) -> bool:
        return self.survey.is_symmetric

    @property
    def is_flat(self) -> bool:
        """Whether both ends fall faster than any power, whose height would only double here."""
        near, nearer = self.survey.heights[:, [len(_DISTANCES) // 2, -1]].T
        return bool((nearer > np.clip(2.5 * near, 10, 1e9)).all())

    def mirror_span(self, length: float, continuous: bool) -> float | None:
        # The sample at x = 0 has no mirror image.
        is_mirrored = self.is_symmetric and (continuous or self.survey.heights[0, -1] > 700)
        return length if is_mirrored else None

    @property
    def ends(self) -> tuple[float, float]:
        """The prediction holds for the end that is less flat. The formula shows which that is."""
        if self.exponent is None:
            return math.nan, math.nan
        r = self.exponent / (1 - self.exponent)
        heights = np.clip(self.survey.heights[:, [-41, -1]], 1e-300, 1e300)
        left, right = np.log(heights[:, 1] / heights[:, 0]) / np.log(
            _DISTANCES[-41] / _DISTANCES[-1]
        )
        left, right = np.where(heights[:, 1] == 1e300, _GREATEST_END, (left, right))
        if math.isclose(left, right, rel_tol=0.02):
            return r, r
        flatter = max(r, min(round(float(max(left, right)), 2), _GREATEST_END))
        return (r, flatter) if left < right else (flatter, r)

    def rough_depth(self, length: Numeric, distance: Numeric) -> np.ndarray:
        """An end that leaves e^−D of a decay at the rate ξ leaves e^(−D·cos(πζ/2)) of a wave.

        Here ζ is the power with which D grows.
        """
        xi = np.geomspace(1e-3, 1e22, 400)
        exponents = self.survey.heights[:, None] + xi[:, None] * _DISTANCES
        depth = exponents.min(axis=-1)
        zeta = np.clip(np.gradient(np.log(depth), np.log(xi), axis=1), 0, 1)
        of_wave = np.maximum.accumulate(depth * np.cos(np.pi / 2 * zeta), axis=1).min(axis=0)
        wanted = np.maximum(math.tau * np.multiply(length, distance), xi[0])
        return np.sinh(np.interp(np.log(wanted), np.log(xi), np.arcsinh(of_wave)))

    def decay_saddle(self, rate: float, at_end: bool) -> float:
        """Roughly the distance from an end at which w times a decay from that end is greatest."""
        return _DISTANCES[(self.survey.heights[int(at_end)] + rate * _DISTANCES).argmin()]

    def _refusal(self, x: fmpq | float, cause: str) -> ValueError:
        return ValueError(f"the formula {shown(self.text)} {cause} at x = {float(arb(x)):.6g}")

    def _ball_function(self) -> Callable[[arb], Scaled[arb]]:
        function = as_function(self.tree, scaled(BALLS, _larger_ball))
        return lambda x: function(Scaled(x))

    def _limit(self, x: fmpq, bits: int) -> Scaled[arb]:
        """The value at a point where the formula itself has none, from points just beside it."""
        with ball_precision(8 * bits):
            function = self._ball_function()
            point = arb(x)
            inward = -1 if x == 1 else 1
            beside = [function(point + inward * arb(2) ** -(k * bits)) for k in (1, 2, 3)]
            if not all(value.mantissa.is_finite() for value in beside[:2]):
                raise self._refusal(x, "has no real value")
            near, nearer, nearest = map(_log_size, beside)
            if math.isnan(nearer) and beside[1].exponent is not None:
                # The exponent has overflowed, as that of exp(−exp(1/x)) does.
                return self._limit(x, 16) if bits > 16 else Scaled(arb(0))
            if nearer > near + 0.1:
                raise self._refusal(x, "is infinite")
            if nearer < near - 0.1 or nearer == -math.inf:
                return Scaled(arb(0))
            return beside[1 if math.isnan(nearest) else 2]

    def _scaled_values(self, points: Iterable[fmpq], bits: int) -> list[Scaled[arb]]:
        values = []
        with ball_precision(bits):
            function = self._ball_function()
            for x in points:
                value = function(arb(x))
                is_finite = value.mantissa.is_finite() and (value.exponent or arb(0)).is_finite()
                values.append(value if is_finite else self._limit(x, bits))
        return values

    def balls_at(self, points: list[fmpq], bits: int, log_unit: float | None = None) -> list[arb]:
        """The weights to within 2^−bits, in units of e^log_unit or else of the greatest of them."""
        allowed = arb(2) ** -bits
        working = bits + 64
        values = self._scaled_values(points, working)
        if log_unit is None:
            with ball_precision(64):
                greatest = max(map(_log_size, values))
            log_unit = greatest if greatest > -math.inf else self.survey.log_peak
        with ball_precision(working):
            weights = [_in_units(value, log_unit) for value in values]
        for _ in range(_DOUBLINGS):
            rough = [i for i, weight in enumerate(weights) if not weight.rad() < allowed]
            working *= 2
            values = self._scaled_values([points[i] for i in rough], working)
            with ball_precision(working):
                for i, value in zip(rough, values, strict=True):
                    weights[i] = _in_units(value, log_unit)
        return weights

    def balls_on_grid(
        self, numerators: Sequence[int], denominator: int, bits: int, log_unit: float | None = None
    ) -> list[arb]:
        """As `balls_at`. A symmetric formula is computed on one side only."""
        if self.is_symmetric:
            numerators = [min(n, denominator - n) for n in numerators]
        distinct = list(dict.fromkeys(numerators))
        weights = self.balls_at([fmpq(n, denominator) for n in distinct], bits, log_unit)
        by_numerator = dict(zip(distinct, weights, strict=True))
        return [by_numerator[n] for n in numerators]

    def ball_weights(self, N: int) -> list[arb]:
        return self.balls_on_grid(range(N), N, flint.ctx.prec)

    def precise_values(self, points: list[gmpy2.mpq]) -> list[gmpy2.mpfr]:
        fractions = [fmpq(int(x.numerator), int(x.denominator)) for x in points]
        weights = self.balls_at(fractions, gmpy2.get_context().precision)
        parts = (weight.mid().man_exp() for weight in weights)
        return [int(mantissa) * gmpy2.exp2(max(int(power), -(2**29))) for mantissa, power in parts]

    def _float_values(self, x: Array, xp: ModuleType) -> Array:
        """In units of the peak. The result is NaN where the formula has only a limit."""
        huge = float(np.finfo(x.dtype).max) / 8

        def larger(a: Array, b: Array) -> Array:
            return xp.clip(xp.maximum(a, b), -huge, huge)

        with np.errstate(all="ignore"):
            arithmetic = scaled(on_arrays(xp, x.dtype), larger)
            mantissa, exponent = as_function(self.tree, arithmetic)(Scaled(x))
            level = (0 if exponent is None else exponent) - self.survey.log_peak
            factor = xp.exp(level)
            return xp.broadcast_to(xp.where(factor == 0, 0, mantissa * factor), x.shape)

    @cached_property
    def _holes(self) -> list[tuple[float, float]]:
        """The ends, and the points such as that of 0/0 in a sinc, each with its value."""
        x, values = self.survey.x, self.survey.values
        is_hole = ~np.isfinite(self._float_values(x, np)) | (x == 0) | (x == 1)
        return list(zip(x[is_hole].tolist(), values[is_hole].tolist(), strict=True))

    def float_values(self, x: Array, xp: ModuleType) -> Array:
        x = xp.asarray(x)
        holes = self._holes[: _MOST_HOLES - 1] + self._holes[-1:]
        inner = x
        for place, _ in holes:
            # Any point that has a value will do, and keeps a gradient finite.
            inner = xp.where(x == place, 1 / math.e, inner)
        values = self._float_values(inner, xp)
        for place, value in holes:
            values = xp.where(x == place, value, values)
        return values

    @cached_property
    def rounding(self) -> float:
        """Ball arithmetic also shows an error that is no noise, such as a total cancellation."""
        miss = abs(self.float_values(self.survey.x, np) - self.survey.values).max()
        return math.inf if np.isnan(miss) else max(2 * float(miss), self.noise())

    def values(self, x: Array, xp: ModuleType) -> Array:
        if not self.rounding <= _GREATEST_ROUNDING:
            raise ValueError(
                f"the formula {shown(self.text)} loses its digits in float64; write it so that "
                "nothing cancels or overflows, or give precision="
            )
        values = self.float_values(x, namespace(x))
        if not is_traced(values) and not np.isfinite(values).all():
            raise self._refusal(np.asarray(x)[~np.isfinite(values)][0], "is not finite in float64")
        return values

    def _check_between_points(self) -> None:
        """Looks for a pole, or a stretch that is not real, by halving each ball without a value."""
        with ball_precision(_BITS):
            function = self._ball_function()
            ends = [2.0**-k for k in range(20, 0, -1)]
            edges = ends + [1 - x for x in ends[-2::-1]]
            intervals = list(pairwise(edges))
            for _ in range(_MOST_BALLS):
                if not intervals:
                    return
                start, stop = intervals.pop()
                middle = (start + stop) / 2
                value = function(arb(middle, (stop - start) / 2))
                is_bounded = (value.exponent or arb(0)).is_finite() and value.mantissa.is_finite()
                if is_bounded:
                    continue
                if stop - start > _NARROWEST:
                    intervals += [(start, middle), (middle, stop)]
                    continue
                for side in (-1, 1):
                    points = [
                        fmpq(*(middle + side * gap).as_integer_ratio())
                        for gap in (2.0**-22, 2 * _NARROWEST)
                    ]
                    far, near = map(_log_size, self._scaled_values(points, _BITS))
                    if near > far + 0.3:
                        raise self._refusal(middle, "is infinite")


@lru_cache(maxsize=256)
def _survey(window: FormulaWindow) -> _Survey:
    """Refuses a formula that is no window."""
    grid = [fmpq(n, _INTERVALS) for n in range(_INTERVALS + 1)]
    distances = [fmpq(*distance.as_integer_ratio()) for distance in _DISTANCES]
    values = window._scaled_values(grid, _BITS)
    starts = window._scaled_values(distances, 2 * _BITS)
    ends = window._scaled_values([1 - distance for distance in distances], 2 * _BITS)
    window._check_between_points()

    with ball_precision(_BITS):
        log_peak = max(map(_log_size, values + starts + ends))
        if not math.isfinite(log_peak):
            raise ValueError(
                f"the formula {shown(window.text)} is 0, or overflows, wherever it was tried"
            )
        in_units = np.array([float(_in_units(value, log_peak)) for value in values])
        heights = log_peak - np.array([list(map(_log_size, side)) for side in (starts, ends)])
        # An analytic function that is symmetric at some points, to so many bits, is so everywhere.
        mirrored = zip(values + starts, values[::-1] + ends, strict=True)
        is_symmetric = not has_kinks(window.tree) and all(
            a.mantissa.overlaps(b.mantissa)
            and (a.exponent or arb(0)).overlaps(b.exponent or arb(0))
            for a, b in mirrored
        )
    # This is Romberg's rule, which is exact to rounding for a sum of a few powers or cosines.
    from scipy.integrate import romb

    integrals = abs(romb(in_units)), abs(np.trapezoid(in_units))
    if min(integrals) < 1e-11 * abs(in_units).sum():
        raise ValueError(f"the weights of the formula {shown(window.text)} add up to 0 over [0, 1]")
    heights = np.minimum(np.nan_to_num(heights, nan=np.inf, posinf=np.inf), 1e300)
    return _Survey(log_peak, np.linspace(0, 1, _INTERVALS + 1), in_units, heights, is_symmetric)


def formula(
    text: str, *, exponent: float | str | None = None, label: str | None = None
) -> FormulaWindow:
    """Your own window, as a formula in x. It works wherever a pair does.

    Parameters
    ----------
    text
        The weight on [0, 1], which need not be normalised. It is parsed, and never executed. Where
        it has no value at an end, its limit serves.
    exponent
        The ζ that you predict, between 0 and 1, as a number or as text such as "2/3". `validate`
        then tests it, with the laws that follow from it. By default the exponent is only measured.
    label
        A name for the window in results and figures. The default is the text.

    Returns
    -------
    window
        For `window=` in an average, and for `errors` beside pairs.

    Examples
    --------
    >>> from wavg_jax import weights
    >>> weights(4, window=formula("x*(1 - x)")).round(2).tolist()
    [0.0, 0.3, 0.4, 0.3]
    """
    parse("formula", text, "x")
    if label is not None and not (isinstance(label, str) and label.strip()):
        raise TypeError(f"label must be a string that is not empty, got {shown(label)}")
    predicted = None if exponent is None else float(approximate(exact("exponent", exponent), 64))
    if predicted is not None and not 0 < predicted < 1:
        raise ValueError(f"exponent must lie between 0 and 1, got {shown(exponent)}")
    window = FormulaWindow(" ".join(text.split()), predicted, label)
    _survey(FormulaWindow(window.text))
    return window
