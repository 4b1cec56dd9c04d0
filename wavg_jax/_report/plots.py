"""The plots of `wj.plot`. Each draws into one Axes, and returns it."""

import math
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._averages.labels import warn_if_list_of_series
from .._averages.spectra.columns import without_blanks
from .._averages.spectra.spectrum import Spectrum
from .._averages.summaries import Growth, growth
from .._averages.weighting import Weighting, check_series
from .._fitting.fit import Fit, fit_exponent
from .._numerics.arrays import spread
from .._numerics.checks import check_numbers
from .._numerics.hardware import usual_promotion
from .._numerics.wording import counted
from .._validation.curves import check_result, whole_size
from .._validation.joining import flat
from .._windows.arguments import WindowsLike, check_windows
from .._windows.family import scaled_weight
from .._windows.pair import Pair
from .._windows.window import NamedWindow
from .error_curves import draw_errors, draw_fits, set_digits_axes, window_names
from .exponent_points import count_shared_places, draw_intervals, draw_laws
from .rows import (
    are_plain_pairs,
    deciding_exponent,
    deciding_name,
    interval,
    is_tested,
    label,
    measurement,
)
from .spectral_lines import draw_lines
from .style import COLOURS, GREY, axes_for, join_parts, literal, log_ticks, part_of

# `errors` draws at most this many pairs, so that each has its own colour.
_MOST_PAIRS = 6
# `convergence` draws at most this many columns, for the same reason.
_MOST_COLUMNS = 6
# With more windows than this, `weights` has no room for a legend.
_MOST_LEGEND_ENTRIES = 2 * len(COLOURS)
# A window is drawn at this many evenly spaced points. For Dolph's, which depends on N, it is N.
_DRAWN_SAMPLES = 1000


def errors(errors: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draws error curves as correct digits against N, with their fits.

    Each window has a colour, and each signal a marker. With one window, the colours go to the
    signals too. At most six windows and four signals are drawn, and the title says so.

    Parameters
    ----------
    errors
        A result of `wj.errors` or `wj.open_sweep`, or a selection from one.
    ax
        The Matplotlib Axes to draw in. By default, that of a new pyplot figure.

    Returns
    -------
    Axes
        The Axes that was drawn in.

    Examples
    --------
    >>> import numpy as np
    >>> import wavg_jax as wj
    >>> from matplotlib.figure import Figure
    >>> N = np.geomspace(10, 1e12, 48).round()
    >>> result = wj.errors(wj.random_signals(8), [(1, 2)], N)
    >>> wj.plot.errors(result, ax=Figure().subplots()).get_title()
    '4 of 8 signals'
    """
    errors = check_result(errors)
    # Only a figure of our own is sure to have room beside its axes.
    has_room = ax is None
    ax = axes_for(ax)
    pairs = spread(errors.sizes["pair"], _MOST_PAIRS)
    noun = "pairs" if are_plain_pairs(errors) else "windows"
    pairs_shown = part_of(len(pairs), whole_size(errors, "pair"), noun)
    signals_shown = draw_errors(ax, errors, pairs)
    ax.set_title(join_parts(pairs_shown, signals_shown), fontsize=10)
    ax.legend(
        title=window_names(errors, pairs)[0] if len(pairs) == 1 else None,
        loc="upper left" if has_room else "best",
        bbox_to_anchor=(1, 1) if has_room else None,
        frameon=False,
        fontsize="small",
    )
    return ax


def exponents(validation: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draws fitted exponents against r = min(p, q), over the law of each kind of signal.

    Each exponent has the bar of its 95% interval, and a marker that shows its verdict. Those of
    damped signals are drawn against p, with open markers. Where several pairs have the same r,
    a label such as "×3" counts them.

    Parameters
    ----------
    validation
        A result of `wj.validate`, or a selection from one.
    ax
        The Matplotlib Axes to draw in. By default, that of a new pyplot figure.

    Returns
    -------
    Axes
        The Axes that was drawn in.

    Examples
    --------
    >>> import numpy as np
    >>> import wavg_jax as wj
    >>> from matplotlib.figure import Figure
    >>> N = np.geomspace(10, 1e12, 48).round()
    >>> validation = wj.validate(wj.errors(wj.random_signals(8), [(1, 2)], N))
    >>> ax = wj.plot.exponents(validation, ax=Figure().subplots())
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['ζ = r/(r+1)', 'confirmed']
    """
    if not isinstance(validation, xr.Dataset) or "verdict" not in validation:
        raise TypeError("validation must be a result of `validate`")
    table = flat(validation)
    # A power has no place on this axis.
    is_power = measurement(table).is_power
    table = table.assign(exponent=table.exponent.where(~is_power))
    ax = axes_for(ax)
    powers = int((is_power & is_tested(table)).sum())
    if powers:
        ax.set_title(f"without {counted(powers, 'power')}, as this axis is for exponents", size=10)
    draw_laws(ax, table)
    draw_intervals(ax, table, deciding_exponent(table), table.exponent.values)
    count_shared_places(ax, table)
    ax.set(xscale="log", xlabel=deciding_name(table), ylabel="fitted exponent")
    # An exponent lies between 0 and 1, so a very wide interval need not be shown whole.
    bottom, top = ax.get_ylim()
    ax.set_ylim(max(0, bottom), min(1.2, top))
    log_ticks(ax.xaxis, 13)
    ax.legend(frameon=False, fontsize="small")
    return ax


def _fit_title(found: Fit) -> str:
    if not np.isfinite(found.exponent):
        return str(found.status)
    bounds = interval(float(found.low), float(found.high))
    return f"exponent {found.exponent:.5f}, 95% interval {bounds} ({found.status!s})"


def fit(N: ArrayLike, log10_error: ArrayLike, ax: Axes | None = None) -> Axes:
    """Draws one error curve and its fit by `wj.fit_exponent`, with the exponent in the title.

    Parameters
    ----------
    N
        The numbers of samples, or the lengths of time, in any order.
    log10_error
        log₁₀ |error| at each N. Values that are NaN or masked are left out.
    ax
        The Matplotlib Axes to draw in. By default, that of a new pyplot figure.

    Returns
    -------
    Axes
        The Axes that was drawn in.

    Examples
    --------
    >>> import numpy as np
    >>> import wavg_jax as wj
    >>> from matplotlib.figure import Figure
    >>> N = np.geomspace(10, 1e12, 48).round()
    >>> ax = wj.plot.fit(N, -np.sqrt(N), ax=Figure().subplots())
    >>> ax.get_title().split(",")[0]
    'exponent 0.50000'
    """
    lengths = check_numbers("N", N)
    curve: np.ndarray = np.ma.filled(np.ma.asarray(log10_error, float), np.nan)
    if curve.shape != lengths.shape or lengths.ndim != 1:
        raise ValueError(
            f"log10_error must be one curve of the shape of N, {lengths.shape}, got {curve.shape}"
        )
    ax = axes_for(ax)
    ax.plot(lengths, -curve, ".", color=COLOURS[0], label="data")
    order = np.argsort(lengths)
    found = fit_exponent(lengths[order], curve[order])
    draw_fits(ax, lengths[order], found)
    set_digits_axes(ax, lengths, -curve, "N")
    ax.set_title(_fit_title(found), fontsize=10)
    ax.legend(frameon=False)
    return ax


def draw_growth(ax: Axes, curves: dict[str, Growth]) -> Axes:
    """Draws how the digits of each named average grow with N, beside those of its plain mean."""
    for (name, curve), colour in zip(curves.items(), COLOURS, strict=False):
        ax.plot(curve.N, curve.weighted, ".-", color=colour, ms=3, lw=1, label=literal(name))
        ax.plot(curve.N, curve.plain, ":", color=colour, lw=1)
    ax.plot([], [], ":", color=GREY, label="plain mean")
    # The axes need limits even if no point is finite.
    ax.update_datalim([(4, 0)])
    ax.set(xscale="log", xlabel="samples N", ylabel="digits of the average, against the spread")
    ax.legend(frameon=False)
    return ax


@usual_promotion()
def convergence(
    series: ArrayLike,
    p: float = 1,
    q: float = 1,
    ax: Axes | None = None,
    *,
    times: ArrayLike | None = None,
) -> Axes:
    """Draws the digits of `wj.estimate` for the first N samples, with the weight and without.

    Parameters
    ----------
    series
        The samples, with time down the first axis. At most six columns are drawn. Time labels
        count as they do in `wj.average`.
    p, q
        The exponents of the weight; 1 and 1 by default.
    ax
        The Matplotlib Axes to draw in. By default, that of a new pyplot figure.
    times
        The time of each sample, in any unit, as in `wj.average`. By default the samples are evenly
        spaced, unless their time labels say otherwise.

    Returns
    -------
    Axes
        The Axes that was drawn in.

    Examples
    --------
    >>> import numpy as np
    >>> import wavg_jax as wj
    >>> from matplotlib.figure import Figure
    >>> ax = wj.plot.convergence(np.cos(np.arange(2000)), ax=Figure().subplots())
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['(1, 1)', 'plain mean']
    """
    warn_if_list_of_series(series, "give np.column_stack(series)")
    # Naming the first dim prevents the advice to give dim=, which this function does not take.
    dims = getattr(series, "dims", None)
    first_dim = dims[0] if dims else None
    checked = check_series(series, Weighting(Pair(p, q), times=times), dim=first_dim)
    columns = np.asarray(checked.values).reshape(len(checked.values), -1).T
    if hasattr(series, "columns"):
        names = [str(name) for name in series.columns]
    elif len(columns) > 1:
        names = [f"column {i + 1}" for i in range(len(columns))]
    else:
        names = [label(p, q, 1, "")]
    curves = {}
    for name, column in zip(names, columns[:_MOST_COLUMNS], strict=False):
        curves[name] = growth(column, checked.weighting)
    ax = draw_growth(axes_for(ax), curves)
    ax.set_title(part_of(_MOST_COLUMNS, len(columns), "columns"), fontsize=10)
    return ax


def spectrum(found: Spectrum, ax: Axes | None = None) -> Axes:
    """Draws the lines of a spectrum as stems, with the error bars of frequency and amplitude.

    A line that is not steady is dashed. One with the damping γ is shaded, down to 1/√2 of its
    amplitude at γ/2π from its centre. Decays that do not oscillate stand at the frequency 0.

    Parameters
    ----------
    found
        A result of `wj.spectrum` for one series.
    ax
        The Matplotlib Axes to draw in. By default, that of a new pyplot figure.

    Returns
    -------
    Axes
        The Axes that was drawn in.

    Examples
    --------
    >>> import numpy as np
    >>> import wavg_jax as wj
    >>> from matplotlib.figure import Figure
    >>> t = np.arange(200)
    >>> ax = wj.plot.spectrum(wj.spectrum(np.exp(-t / 50) * np.cos(t)), ax=Figure().subplots())
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['spectrum', 'not steady', 'width from damping']
    """
    if not isinstance(found, Spectrum):
        raise TypeError(f"found must be a result of `wj.spectrum`, got {type(found).__name__}")
    if np.ndim(found.mean):
        raise ValueError(
            f"found must be the spectrum of one series, got a batch of shape "
            f"{np.shape(found.mean)}; call spectrum on the series that you want"
        )
    has_room = ax is None
    ax = axes_for(ax)
    unit = "sample" if found.dt == 1 else "unit time"
    draw_lines(ax, [("spectrum", without_blanks(found))], unit, has_room=has_room)
    return ax


def _draw_pair(ax: Axes, window: NamedWindow, colour: str) -> None:
    p, q = window.exponents
    x = np.linspace(0, 1, _DRAWN_SAMPLES)
    if p > 0:
        # A narrow weight would slip between evenly spaced points, so more are put near its peak.
        near_peak = np.linspace(-0.01, 0.01, 401) + p / (p + q)
        x = np.union1d(x, near_peak)
    scale = float(window.scale)
    name = label(p, q, scale, window.name)
    ax.plot(x, scaled_weight(x, p, q, scale), color=colour, label=name)


def _draw_rival(ax: Axes, window: NamedWindow, colour: str) -> None:
    x = np.linspace(0, 1, _DRAWN_SAMPLES)
    density = _DRAWN_SAMPLES * window.weights(_DRAWN_SAMPLES, "closed", np)
    name = window.name
    if not window.is_function_of_x:
        name += f", N = {_DRAWN_SAMPLES:,}"
    ax.plot(x, density, "--", color=colour, label=literal(name))


def weights(pairs: WindowsLike, ax: Axes | None = None) -> Axes:
    """Draws windows on [0, 1], each with integral 1.

    Parameters
    ----------
    pairs
        The windows, as in `wj.errors`. All but pairs and bumps are dashed.
        Dolph's window depends on N, and is drawn for 1,000 samples.
    ax
        The Matplotlib Axes to draw in. By default, that of a new pyplot figure.

    Returns
    -------
    Axes
        The Axes that was drawn in.

    Examples
    --------
    >>> import wavg_jax as wj
    >>> from matplotlib.figure import Figure
    >>> ax = wj.plot.weights([(1, 1), (2, 4), "sine(2)"], ax=Figure().subplots())
    >>> [line.get_label() for line in ax.lines]
    ['(1, 1)', '(2, 4)', 'sine(2)']
    """
    windows = check_windows(pairs)
    ax = axes_for(ax)
    for window, colour in zip(windows, cycle(COLOURS), strict=False):
        if math.isnan(window.scale):
            _draw_rival(ax, window, colour)
        else:
            _draw_pair(ax, window, colour)
    ax.set(xlabel="x", ylabel="weight", xlim=(0, 1))
    if len(windows) <= _MOST_LEGEND_ENTRIES:
        ax.legend(frameon=False)
    return ax
