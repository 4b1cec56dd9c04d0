"""Opens the sweeps that a new one reuses, and collects what they have of each of its chunks."""

from collections.abc import Sequence
from pathlib import Path
from typing import cast

import numpy as np
import xarray as xr

from ..._engines.job import Region
from ..._numerics.checks import warn_at_users_call
from ..._validation.laws import first_signals
from ..shapes import Shape, size_of
from ..spec import Spec
from ..storage.files import ChunkFile
from ..storage.fits import FitLayout
from ..storage.folder import Keep, StoredSweep, is_unused
from .donors import Donor
from .known import Known
from .matching import StoredSpec


def open_donors(folders: Sequence[Path], spec: Spec, keep: Keep, out: Path) -> list[Donor]:
    """The sweeps that may have something for `spec`. A warning says why any other has not."""
    # A shard that was lost, or never started, has left no store.
    lost = [folder for folder in folders if is_unused(folder)]
    if lost and len(lost) == len(folders):
        raise ValueError(f"there is no sweep to reuse in {lost[0]}")
    donors = []
    specs: dict[tuple[str, ...], StoredSpec] = {}
    for folder in dict.fromkeys(folders):
        if folder in lost:
            warn_at_users_call(f"nothing is reused from {folder}: there is no sweep in it")
            continue
        sweep = StoredSweep(folder)
        if out.resolve().is_relative_to(sweep.directory.resolve()):
            raise ValueError(
                f"{folder} is reused and must stay as it is, so {out} cannot take the results; "
                "give a folder outside it"
            )
        stated = tuple(str(sweep.attributes[name]) for name in ("spec", "fingerprint"))
        if stated not in specs:
            specs[stated] = StoredSpec(sweep.attributes, spec)
        donor = Donor(sweep, specs[stated], spec, keep)
        obstacle = donor.obstacle()
        if obstacle is None:
            donors.append(donor)
        else:
            warn_at_users_call(f"nothing is reused from {folder}: {obstacle}")
    return donors


def shared_chunk(donors: Sequence[Donor]) -> Shape | None:
    """The chunks of a sweep of the same spec, such as a shard, which can then be taken whole."""
    for donor in donors:
        windows, _, signals = donor.sweep.chunk
        if donor.has_same_spec and donor.sweep.fits is not None:
            return windows, donor.sweep.shape[1], signals
    return None


class Gatherer:
    """Collects what the donors have of the regions of one sweep. It holds one region at a time."""

    def __init__(
        self,
        donors: Sequence[Donor],
        labels: xr.Dataset,
        layout: FitLayout,
        cell_chunk: Shape | None,
    ) -> None:
        self._donors = donors
        self._layout = layout
        self._alike = [donor for donor in donors if donor.has_layout(layout, cell_chunk)]
        self._in_figures = first_signals(labels) if layout.keeps_worst else None

    def whole_files(self, region: Region) -> list[ChunkFile] | None:
        """The files of a region, if a donor has them just as they are to be written."""
        return next(filter(None, (donor.whole_files(region) for donor in self._alike)), None)

    def known(self, region: Region, read: bool = True) -> Known | None:
        """None if no donor has any of the region. `read` is as in `Donor.give`."""
        donors = [one for one in self._donors if any(one.parts(region, self._in_figures, read))]
        if not donors:
            return None
        known = Known.nothing(cast(Shape, tuple(part.stop - part.start for part in region)))
        for _, window, _, signal in self._layout.sample.within(region):
            known.is_sampled[window, signal] = True
        for donor in donors:
            donor.give(known, region, self._in_figures, read)
        # A curve whose cells are all there is fitted again.
        np.logical_and(known.has_fit, ~known.has_cell.all(axis=1), out=known.has_fit)
        return known

    def forecast(self, region: Region) -> int:
        """The cells of a region that will be reused, unless their files prove to be damaged."""
        if any(donor.sweep.has_files(region) for donor in self._alike):
            return size_of(region)
        known = self.known(region, read=False)
        return 0 if known is None else known.reused_cells()

    def warn_of_no_use(self) -> None:
        """For a run that has reused nothing, although the specs have cells in common."""
        for donor in self._donors:
            if donor.sweep.missing_cells():
                why = "it is unfinished, and has none of the cells that are needed"
            elif donor.sweep.cells is not None:
                why = "the cells that are needed are not in it, are damaged or miss the tolerance"
            else:
                why = "it kept only its fits, and the report needs the cells of those curves"
            warn_at_users_call(f"nothing is reused from {donor.sweep.directory}: {why}")
