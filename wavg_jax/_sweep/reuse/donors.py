"""A sweep that another takes from. Its folder is only read, so it is neither locked nor mended."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple, cast

import numpy as np

from ... import __version__
from ..._engines.job import Region
from ..._engines.results import Results, misses_tolerance
from ..._numerics.checks import warn_at_users_call
from ..._validation.laws import first_signals
from ..shapes import Shape
from ..spec import Spec
from ..storage.files import ChunkFile, damaged
from ..storage.fits import FitLayout, FitStore
from ..storage.folder import Keep, StoredSweep
from ..storage.store import check_checksums
from .known import Known
from .matching import ABSENT, StoredSpec


class _Overlap(NamedTuple):
    """Along one axis, what a new chunk and one of the donor's have in common."""

    extent: slice  # of the donor's chunk
    ours: np.ndarray  # places in the new chunk
    theirs: np.ndarray  # places in the donor's chunk


def _overlaps(places: np.ndarray, step: int, size: int) -> Iterator[_Overlap]:
    for block in np.unique(places[places != ABSENT] // step).tolist():
        start = block * step
        ours = np.flatnonzero(places // step == block)
        yield _Overlap(slice(start, min(start + step, size)), ours, places[ours] - start)


class Donor:
    """A stored sweep, matched with the spec of a new one."""

    def __init__(self, sweep: StoredSweep, stored: StoredSpec, spec: Spec, keep: Keep) -> None:
        self.sweep = sweep
        self.has_same_spec = stored.fingerprint == spec.fingerprint
        self.was_used = False
        self._keep = keep
        self._stored = stored
        self._engine = spec.engine
        self._match = stored.match(spec, with_prediction=sweep.cells is None)
        self._has_worst: np.ndarray | None = None
        self._soundness: dict[tuple[int, int], bool] = {}
        store = sweep.stores[0]
        if not check_checksums(store.path, store.metadata):
            # The coordinates of an earlier release are checked when they are opened.
            store.dataset()
        if not (stored.is_confirmed or stored.has_quantum):
            raise damaged(store.path, "its spec does not match its fingerprint")

    def obstacle(self) -> str | None:
        """Why nothing of this sweep can be reused, if that is so."""
        stored = self._stored
        match = self._match
        only_fits = self.sweep.cells is None
        if (match.windows == ABSENT).all():
            return "it has none of these pairs" + " with the same prediction" * only_fits
        if (match.lengths == ABSENT).all():
            return "it has none of these lengths"
        if (match.signals == ABSENT).all():
            if not stored.is_confirmed:
                return "it has none of these signals, or a quantum system that this spec lacks"
            hint = "random ones match only if their seed and their other keys do"
            return f"it has none of these signals ({hint})"
        if stored.engine != self._engine and (only_fits or self._engine != "auto"):
            return f"it was computed with the engine {stored.engine!r}, not {self._engine!r}"
        if only_fits and self._keep == "cells":
            return "it kept only its fits, which serve only a sweep with --keep fits"
        if only_fits and sorted(match.lengths) != list(range(len(stored.lengths))):
            return "it kept only its fits, and those are of other lengths"
        return None

    def _holds(self, region: Region, verify: bool) -> bool:
        """Whether a region is stored. With `verify`, one that is damaged counts as missing."""
        if not self.sweep.has_files(region):
            return False
        if not verify:
            return True
        place = region.windows.start, region.signals.start
        if place not in self._soundness:
            is_sound = self.sweep.is_sound(region)
            if not is_sound and all(self._soundness.values()):
                folder = self.sweep.directory
                warn_at_users_call(f"{folder} has damaged chunks, which are not reused")
            self._soundness[place] = is_sound
        return self._soundness[place]

    def has_layout(self, layout: FitLayout, cell_chunk: Shape | None) -> bool:
        """Whether its files are the very ones that a new sweep with these chunks would write."""
        cells, fits = self.sweep.cells, self.sweep.fits
        if not self.has_same_spec or fits is None:
            return False
        if cell_chunk is not None and (cells is None or cells.chunk != cell_chunk):
            return False
        return (
            f"wavg-jax {__version__}" in str(self.sweep.attributes["versions"]).split(", ")
            and (fits.layout.chunk, fits.layout.sealed) == (layout.chunk, layout.sealed)
            and fits.layout.attributes() == layout.attributes()
        )

    def whole_files(self, region: Region) -> list[ChunkFile] | None:
        """The files of a region in the order of writing, if it is sound and has its fits."""
        if not (self._holds(region, verify=True) and self.sweep.has_fits(region, verify=True)):
            return None
        names = cast(FitStore, self.sweep.fits).layout.names(region)
        if self._keep == "cells" and self.sweep.cells is not None:
            names = self.sweep.cells.names(region) + names
        self.was_used = True
        return [ChunkFile(name, (self.sweep.directory / name).read_bytes()) for name in names]

    def parts(
        self, region: Region, in_figures: np.ndarray | None, verify: bool
    ) -> Iterator[tuple[Region, _Overlap, _Overlap]]:
        """Its stored regions that have curves of a new one, with their windows and signals.

        `in_figures` marks the new sweep's signals whose worst errors it keeps, if it keeps any.
        """
        all_windows, all_lengths, all_signals = self.sweep.shape
        signal_places = self._match.signals[region.signals]
        if in_figures is not None and self.sweep.cells is None:
            if self._has_worst is None:
                self._has_worst = self._covered_by_worst(in_figures)
            lacks_worst = in_figures[region.signals] & ~self._has_worst[region.signals]
            signal_places = np.where(lacks_worst, ABSENT, signal_places)
        rows = _overlaps(self._match.windows[region.windows], self.sweep.chunk[0], all_windows)
        columns = _overlaps(signal_places, self.sweep.chunk[2], all_signals)
        for windows, signals in product(rows, columns):
            own = Region(windows.extent, slice(0, all_lengths), signals.extent)
            if self._holds(own, verify):
                yield own, windows, signals

    def _covered_by_worst(self, in_figures: np.ndarray) -> np.ndarray:
        """Marks the new signals for which its worst errors can stand in.

        A greatest error cannot be taken apart, so the new figure must show all that it is over.
        """
        places = self._match.signals
        if cast(FitStore, self.sweep.fits).layout.keeps_worst:
            theirs = np.flatnonzero(first_signals(self.sweep.stores[0].dataset()))
            if np.isin(theirs, places[in_figures]).all():
                return np.isin(places, theirs)
        return np.zeros(len(places), bool)

    def give(self, known: Known, region: Region, in_figures: np.ndarray | None, read: bool) -> None:
        """Adds what it has of a new region. Without `read`, only the marks of `known` are set."""
        for own, windows, signals in self.parts(region, in_figures, verify=read):
            self.was_used = True
            if self.sweep.cells is not None:
                self._give_cells(known, own, windows, signals, read)
                continue
            self._give_fits(known, own, windows, signals, read)
            if read and in_figures is not None and in_figures[region.signals][signals.ours].any():
                worst = cast(FitStore, self.sweep.fits).worst(own)
                worst = worst[np.ix_(windows.theirs, self._match.lengths)]
                known.worst[windows.ours] = np.maximum(known.worst[windows.ours], worst)

    def _give_cells(
        self, known: Known, own: Region, windows: _Overlap, signals: _Overlap, read: bool
    ) -> None:
        lengths = np.flatnonzero(self._match.lengths != ABSENT)
        grid = np.ix_(windows.ours, lengths, signals.ours)
        taken = ~known.has_cell[grid]
        was_forced = self._stored.engine != self._engine
        if self.sweep.cells is not None and taken.any() and (read or was_forced):
            theirs = np.ix_(windows.theirs, self._match.lengths[lengths], signals.theirs)
            found = self.sweep.cells.read(own).part(theirs)
            if was_forced:
                taken &= ~misses_tolerance(found.log10_error, found.uncertainty)
            for variable, values in zip(known.cells, found, strict=True):
                variable[grid] = values if taken.all() else np.where(taken, values, variable[grid])
        known.has_cell[grid] |= taken

    def _give_fits(
        self, known: Known, own: Region, windows: _Overlap, signals: _Overlap, read: bool
    ) -> None:
        """The fits, and the cells of the curves that are in the samples of both sweeps."""
        store = cast(FitStore, self.sweep.fits)
        grid = np.ix_(windows.ours, signals.ours)
        known.has_fit[grid] = True
        if read:
            found = store.read(own, np.ix_(windows.theirs, signals.theirs))
            for field, values in zip(known.fits, found, strict=True):
                field[grid] = values
        for row, window, column, signal in store.layout.sample.within(own):
            our_windows = windows.ours[windows.theirs == window]
            our_signals = signals.ours[signals.theirs == signal]
            for our_window, our_signal in product(our_windows, our_signals):
                if not known.is_sampled[our_window, our_signal]:
                    continue
                curve = np.s_[our_window, :, our_signal]
                known.has_cell[curve] = True
                if read:
                    cells = store.sampled_curve(row, column)[:, self._match.lengths]
                    known.cells.place(curve, Results(*cells))
