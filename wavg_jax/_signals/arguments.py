"""Checks the arguments from which a user makes a signal."""

import sys
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from mpmath import mpc, mpf
from numpy.typing import ArrayLike

from .._numerics.checks import check_numbers, refuse_tracers, shown
from .._numerics.exact import Exact, approximate, exact
from .amplitudes import Amplitudes, in_layers
from .false_constants import ROUNDING
from .lines import Numbers

# A number that is taken exactly as it is written, such as 0.25, Fraction(1, 3) or "sqrt(2)/pi".
ExactLike: TypeAlias = float | Fraction | mpf | str
# One such number, or several.
ExactsLike: TypeAlias = ExactLike | Sequence[ExactLike] | np.ndarray
# A real or complex number of any size, such as 1j, mpf("1e-400") or "exp(-1000)".
_AmplitudeLike: TypeAlias = ExactLike | complex | Decimal | mpc
# One such number, or several.
AmplitudesLike: TypeAlias = _AmplitudeLike | Sequence[_AmplitudeLike] | ArrayLike

# Keeps every product of a frequency or a damping with a time inside float64.
GREATEST_SIZE = 1e100
# Enough bits to compare any such number with its limits.
_BITS = 1024


def check_mean(mean: complex) -> float | complex:
    if type(mean) is int and mean == 0:
        return 0.0
    checked = check_numbers("mean", mean, allow_complex=True)
    if checked.ndim:
        raise ValueError(f"mean must be one number, got {shown(checked)}")
    return checked.item()


def check_step(dt: ExactLike) -> Exact:
    step = exact("dt", dt)
    if step != 1 and not 1 / GREATEST_SIZE <= approximate(step, _BITS) <= GREATEST_SIZE:
        raise ValueError(f"dt must be positive, between 1e-100 and 1e100, got {shown(dt)}")
    return step


def _comparable(numbers: Numbers) -> np.ndarray:
    """An array of floats or of fractions."""
    if isinstance(numbers, np.ndarray):
        return numbers
    return np.array([approximate(number, _BITS) for number in numbers], object)


def check_exacts(name: str, values: ExactsLike) -> Numbers:
    """One or more real numbers, none of which is rounded."""
    if not isinstance(values, np.ndarray):
        refuse_tracers(name, values)
    dtype = getattr(values, "dtype", np.dtype(object))
    is_float_array = dtype.kind == "f" and dtype.itemsize <= 8
    array = np.atleast_1d(np.asarray(values, float if is_float_array else object))
    if array.ndim > 1 or array.size == 0:
        raise ValueError(f"{name} must be a flat, non-empty sequence, got {shown(values)}")
    checked: Numbers
    if is_float_array or all(isinstance(value, float) for value in array):
        checked = check_numbers(name, array.astype(float))
    else:
        checked = tuple(exact(name, value) for value in array)
    sizes = abs(_comparable(checked))
    if sizes.max() > GREATEST_SIZE:
        raise ValueError(f"{name} must be at most 1e100 in size, got {shown(values)}")
    for size in sizes[(sizes > 0) & (sizes < sys.float_info.min)]:
        if size != float(size):
            raise ValueError(
                f"{name} must be 0 or within the range of float64, got {shown(values)}"
            )
    return checked


def _check_count(name: str, shape: tuple[int, ...], count: int) -> None:
    if shape not in ((), (1,), (count,)):
        raise ValueError(
            f"{name} must be one number, or one for each of the {count} frequencies, "
            f"got shape {shape}"
        )


def check_phases(phases: ArrayLike, count: int) -> np.ndarray:
    array = check_numbers("phases", phases)
    _check_count("phases", array.shape, count)
    return np.broadcast_to(array, (count,))


def check_amplitudes(amplitudes: AmplitudesLike, count: int) -> Amplitudes:
    values, powers = in_layers(amplitudes)
    _check_count("amplitudes", values.shape, count)
    if powers is not None:
        powers = np.broadcast_to(powers, (count,))
    return Amplitudes(np.broadcast_to(values, (count,)), powers)


def refuse_growth(values: np.ndarray, damping: object) -> None:
    """`damping` is the argument as the user gave it."""
    if (values < 0).any():
        raise ValueError(
            f"damping must not be negative, got {shown(damping)}; a mode with negative damping "
            "grows without bound, and has no average"
        )


def _refuse_rounded_zero(values: np.ndarray, frequencies: Numbers) -> None:
    """Says what to do if a damping is negative only by the rounding of an eigenvalue."""
    least = values.min()
    if least >= 0:
        return
    fastest = max(values.max(), 2 * np.pi * abs(_comparable(frequencies)).max())
    if -least <= ROUNDING * fastest:
        raise ValueError(
            f"damping must not be negative, got {float(least):.3g}, which is 0 but for rounding; "
            "set it to 0. If the frequency of that mode is 0 but for rounding too, the mode is a "
            "constant: leave it out, and give its amplitude as mean="
        )


def check_damping(damping: ExactsLike, frequencies: Numbers) -> Numbers | None:
    """One damping for each frequency, or None if no mode decays."""
    count = len(frequencies)
    if type(damping) is int and damping == 0:
        return None
    refuse_tracers("damping", damping)
    if any(np.iscomplexobj(value) for value in np.asarray(damping, object).flat):
        raise TypeError(
            f"damping must be real, got {shown(damping)}; an imaginary part is an oscillation, "
            "and belongs in the frequencies"
        )
    checked = check_exacts("damping", damping)
    _check_count("damping", (len(checked),), count)
    values = _comparable(checked)
    _refuse_rounded_zero(values, frequencies)
    refuse_growth(values, damping)
    if ((values > 0) & (values < 1 / GREATEST_SIZE)).any():
        raise ValueError(f"damping must be 0 or at least 1e-100, got {shown(damping)}")
    if not values.any():
        return None
    if isinstance(checked, np.ndarray):
        # Adding 0 turns −0 into 0.
        return np.broadcast_to(checked, (count,)) + 0.0
    return checked * (count // len(checked))
