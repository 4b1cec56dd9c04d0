"""The envelopes of a grid: sorts its lines and windows, and gives each group to its kernel.

S(u) is the greatest |L| + |R| of a table from u cycles on. As in `_planning/for_distance.py`, N
samples average a tone at the distance d to at most Σₘ S(N|d − m|) / (1 − 2 Σ_{m≥1} S(Nm)). A kernel
reads the two nearest aliases. The rest depends only on the window and N, and is found here.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._engines import blocks
from .._engines.blocks import LENGTHS, WINDOWS, Block, Note, Queues, Sheet, Sizes
from .._engines.contour import envelopes, poisson
from .._engines.contour.aliases import atlas_of
from .._engines.contour.damped import damped_kernel, prepare_walks
from .._engines.contour.envelopes import RISE_XI, UNBOUNDED, Allowances
from .._engines.contour.lanes import ABSENT, Steps
from .._engines.contour.selection import Selection, closed_depths, pair_depths
from .._engines.contour.tables import Transform, log_branches, tables
from .._engines.job import Job, pick
from .._engines.methods import series
from .._engines.methods.proof import check_device
from .._engines.results import Engine, tolerance
from .._numerics.arrays import for_kernel, padded
from .._numerics.checks import warn_at_users_call
from .._numerics.constants import LN10
from .._numerics.hardware import current_device, to_device, untraced_float64
from .._planning.for_distance import SAFETY, Ceiling
from .._signals.kind import SignalKind
from .._signals.lines import Decay, Lines, Spectra, Truncation
from .._signals.series import InfiniteSeries
from .._signals.torus import Torus
from .._windows.closed_form import ClosedForm
from .._windows.pair import Pair
from .._windows.window import NamedWindow

# What is not listed of a torus lies this many e-folds below its leading mode. It is still bounded.
_TORUS_MARGIN = 12.0
# A table is also sampled this share before each panel, so that a jump between two is seen.
_JUST_BEFORE = 1e-9
# Signals with more lines than this, on average, take many of them at each step of a kernel.
_FEW_LINES = 64


class Beyond(NamedTuple):
    """Any lasting signal with Σ|a| ≤ 1, whose frequencies are at least δ from an integer."""

    delta: float

    def lines(self, continuous: bool) -> Lines:
        """One line that is all slack, as for the modes of a torus that are not listed."""
        zero = np.zeros(1)
        return Lines(
            high=np.array([self.delta]),
            low=zero,
            plus=zero.astype(complex),
            minus=zero.astype(complex),
            rational=zero.astype(bool),
            scale=0,
            continuous=continuous,
            truncation=Truncation(level=zero, slack=np.ones(1), total=1.0),
        )


class _Outline(NamedTuple):
    """What the host reads from one table. Sizes are natural logarithms."""

    table: Transform
    ceiling: Ceiling  # S
    rise: np.ndarray  # as in `Allowances`

    @staticmethod
    def of(table: Transform) -> "_Outline":
        starts = table.start[np.isfinite(table.start)]
        xi = np.unique(np.r_[0, RISE_XI, starts, starts * (1 - _JUST_BEFORE)])
        panel = np.searchsorted(table.start, xi, "right") - 1
        with np.errstate(all="ignore"):
            heights = np.logaddexp(*log_branches(table, xi).real.T)
        is_known = (panel >= 0) & np.isfinite(table.error[panel]).all(axis=1) & (heights < np.inf)
        heights = np.where(is_known, heights, UNBOUNDED)

        climbs = np.r_[False, np.diff(heights) > 0] | ~is_known
        peaks = np.where(climbs, heights + SAFETY, ABSENT)
        rise = np.maximum.accumulate(peaks[::-1])[::-1][np.searchsorted(xi, RISE_XI)]
        rise[0] = peaks.max()

        # Past the table, S falls at least like ξ^−slope. The last step stands for all of that.
        ceiling = Ceiling.over(xi / math.tau, heights + SAFETY)
        slope = (heights[-2] - heights[-1]) / math.log(xi[-1] / xi[-2])
        past = heights[-1] + math.log(ceiling.cycles[-1] / (slope - 1)) if slope > 1 else UNBOUNDED
        ceiling = ceiling._replace(log_tail=np.logaddexp(ceiling.log_tail, past))
        return _Outline(table, ceiling, rise)

    def far_aliases(self, N: np.ndarray) -> np.ndarray:
        """Those at d + m and at 1 − d + m, for m ≥ 1 and any d up to 1/2."""
        return np.logaddexp(*(self.ceiling.log_later_aliases(N * d, N) for d in (0, 0.5)))

    def normalisation(self, lengths: np.ndarray, continuous: bool) -> np.ndarray:
        if continuous:
            return np.zeros(len(lengths))
        log_loss = math.log(2) + self.ceiling.log_later_aliases(np.zeros(1), lengths)
        with np.errstate(divide="ignore"):
            return np.minimum(-np.log(-np.expm1(np.minimum(log_loss, 0))), UNBOUNDED)


_Outlines = dict[NamedWindow, _Outline]


def _allowances(job: Job, outlines: _Outlines) -> Allowances:
    own = [outlines[window] for window in job.windows]
    lengths = padded(job.lengths, LENGTHS)
    allowed = (
        [0.0 if window.is_never_negative else UNBOUNDED for window in job.windows],
        [outline.rise for outline in own],
        [outline.far_aliases(lengths) for outline in own],
        [outline.normalisation(lengths, job.continuous) for outline in own],
    )
    return to_device(Allowances(*(for_kernel(padded(np.array(x), WINDOWS)) for x in allowed)))


def _start(block: Block, sizes: Sizes) -> tuple[Sheet, Queues]:
    """A blank sheet, and the queues of all its cells and rows."""
    sheet = blocks.blank_sheet(Engine.CONTOUR, sizes)
    queues = blocks.queue_kernel(sheet, block, np.ones(WINDOWS, bool), blocks.note_mask(*Note))
    return sheet, queues


def _steps(job: Job, sizes: Sizes) -> Steps:
    run = poisson.WIDE_PASS if job.spectra.count.mean() > _FEW_LINES else poisson.NARROW_PASS
    return run.steps(sizes)._replace(most_terms=None)


def _by_closed_forms(job: Job, block: Block, sizes: Sizes) -> Sheet:
    kind = type(job.windows[0])
    damped = bool(job.spectra.rate.any())
    steps = _steps(job, sizes)
    sheet, queues = _start(block, sizes)
    return envelopes.closed_envelope_kernel(sheet, block, queues.cells, kind, damped, steps)


def _by_tables(outlines: _Outlines, job: Job, block: Block, sizes: Sizes) -> Sheet:
    atlas = atlas_of([outlines[window].table for window in job.windows])
    allowed = _allowances(job, outlines)
    steps = _steps(job, sizes)
    sheet, queues = _start(block, sizes)
    return envelopes.table_envelope_kernel(sheet, block, queues.cells, atlas, allowed, steps)


def _by_walks(outlines: _Outlines, job: Job, block: Block, sizes: Sizes) -> Sheet:
    ends, steps = prepare_walks(job, sizes)
    normalisation = _allowances(job, outlines).normalisation
    sheet, queues = _start(block, sizes)
    blank, one, unit = poisson.for_norms(job, block, sizes)
    without_aliases = one._replace(continuous=to_device(for_kernel(np.True_)))
    integrals = damped_kernel(blank, without_aliases, queues.rows, ends, unit, steps)
    return envelopes.walk_envelope_kernel(
        sheet, block, queues.cells, ends, integrals, normalisation, steps
    )


def _log10_envelopes(job: Job, compute: Callable[[Job, Block, Sizes], Sheet]) -> np.ndarray:
    sizes = blocks.sizes_for(job.shape)._replace(dense_tile=None)
    check_device(current_device(), sizes, False)
    with untraced_float64():
        found = blocks.tabulate(job, compute, sizes)
    highest = found.log10_error + found.uncertainty
    highest = np.where(highest < UNBOUNDED / 10, highest, np.inf)
    if job.windows[0].is_never_negative:
        return np.minimum(highest, np.log10(job.spectra.total) + job.spectra.log10_unit)
    return highest


def _lasting_and_decaying(lines: Lines) -> list[Lines]:
    """Only lasting lines can be read from a table, so the two sorts are kept apart."""
    if lines.decay is None:
        return [lines]
    return [
        replace(
            lines,
            high=lines.high[own],
            low=lines.low[own],
            plus=lines.plus[own],
            minus=lines.minus[own],
            rational=lines.rational[own],
            sources=None,
            decay=Decay(lines.rates[own], None),
        )
        for own in (lines.rates == 0, lines.rates > 0)
    ]


def _depths(window: NamedWindow, lengths: np.ndarray) -> np.ndarray:
    if isinstance(window, ClosedForm):
        return closed_depths(window, lengths)
    return pair_depths(window, lengths)


def _parts(
    signals: Sequence[SignalKind | Beyond],
    windows: Sequence[NamedWindow],
    lengths: np.ndarray,
    continuous: bool,
) -> list[tuple[int, Lines]]:
    """Sets of lines whose envelopes add up to those of the signals, each after its signal."""
    selection = None
    parts = []
    for place, signal in enumerate(signals):
        if isinstance(signal, Beyond):
            layers = [signal.lines(continuous)]
        elif isinstance(signal, InfiniteSeries):
            layers = []
        elif isinstance(signal, Torus):
            selection = selection or Selection([_depths(window, lengths) for window in windows])
            every_row = np.ones((len(windows), len(lengths)), bool)
            layers = [selection.lines(signal, every_row, _TORUS_MARGIN)]
        else:
            layers = signal.lines_by_layer(continuous)
        parts += [(place, part) for lines in layers for part in _lasting_and_decaying(lines)]
    return [(place, part) for place, part in parts if len(part)]


def _warn_of_no_envelope(window: NamedWindow, cause: str) -> None:
    warn_at_users_call(f"{window.name} has no envelope {cause}, so its bound there is +inf")


def _of_one_kind(
    signals: Sequence[SignalKind | Beyond],
    windows: Sequence[NamedWindow],
    lengths: np.ndarray,
    continuous: bool,
    outlines: _Outlines,
) -> np.ndarray:
    """ln of the envelopes, under windows of one class that all have a closed form or a table."""
    total = np.full((len(windows), len(lengths), len(signals)), -np.inf)
    for place, signal in enumerate(signals):
        if isinstance(signal, InfiniteSeries):
            total[..., place] = series.log_envelopes(Job.of(windows, lengths, [signal], continuous))
    parts = _parts(signals, windows, lengths, continuous)
    for damped in (False, True):
        chosen = [(place, lines) for place, lines in parts if lines.rates.any() == damped]
        if not chosen:
            continue
        places = [place for place, _ in chosen]
        spectra = Spectra.of([lines for _, lines in chosen])
        job: Job = Job(windows, lengths, [signals[place] for place in places], spectra)
        if isinstance(windows[0], ClosedForm):
            found = _log10_envelopes(job, _by_closed_forms)
        elif not damped:
            found = _log10_envelopes(job, partial(_by_tables, outlines))
        elif isinstance(windows[0], Pair):
            found = _log10_envelopes(job, partial(_by_walks, outlines))
        else:
            for window in windows:
                _warn_of_no_envelope(window, "for modes that decay, which its table does not cover")
            total[..., places] = np.inf
            continue
        for window in pick(windows, (found == np.inf).any(axis=(1, 2))):
            cause = "at lengths too short for its table to bound the aliases and the weights' sum"
            _warn_of_no_envelope(window, cause)
        for column, place in enumerate(places):
            total[..., place] = np.logaddexp(total[..., place], LN10 * found[..., column])
    return total


def log10_envelopes(
    signals: Sequence[SignalKind | Beyond],
    windows: Sequence[NamedWindow],
    lengths: np.ndarray,
    continuous: bool,
) -> np.ndarray:
    """Of the shape (windows, lengths, signals). Where none is known, it warns and gives +inf."""
    others = [window for window in windows if not isinstance(window, ClosedForm)]
    own_tables = tables(others)
    outlines = {
        window: _Outline.of(table)
        for window, table in zip(others, own_tables, strict=True)
        if table is not None
    }
    places_by_class: dict[type, list[int]] = {}
    for place, window in enumerate(windows):
        if isinstance(window, ClosedForm) or window in outlines:
            places_by_class.setdefault(type(window), []).append(place)
        else:
            _warn_of_no_envelope(window, "at any length, since its transform has no trusted table")

    found = np.full((len(windows), len(lengths), len(signals)), np.inf)
    for places in places_by_class.values():
        own = [windows[place] for place in places]
        found[places] = _of_one_kind(signals, own, lengths, continuous, outlines) / LN10
    # This covers all rounding, and keeps the envelope above the cells as `errors` rounds them.
    return found + tolerance(found)
