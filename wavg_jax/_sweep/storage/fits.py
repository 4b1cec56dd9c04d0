"""DIR/fits.zarr: the fit of every curve, and the little that a report needs from the cells.

The fits are arrays over (pair, signal). The group `reduced` holds four more:
- `sample`, the cells of a seeded sample of whole curves;
- `worst`, the worst error of each window and length among the signals of each chunk. Where fits
  were reused, it may also cover signals of other chunks;
- `checksum`, which ties a chunk's fits to the cells that they were made from;
- `seal`, the checksum of a chunk's other files. It is written last. Release 0.3 had none.
"""

import math
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
import zarr

from ..._engines.job import Region
from ..._engines.results import Results
from ..._fitting.estimators import STATUS_ATTRIBUTES, CurveFits
from ..._numerics.arrays import blocks
from ..._validation.curves import axis_of
from ..._validation.evidence import WindowEnds
from ..._validation.laws import signal_pools
from ..shapes import Shape
from .files import ChunkFile, checksum_of, decode, encode, file_name, stored_checksum
from .store import Draft, Store, add_array

# The sample has at most this many windows.
_SAMPLED_WINDOWS = 32
# The sample has at most this many signals of each kind, which is enough for any figure.
_SAMPLED_SIGNALS = 16
# Long curves get fewer windows, so that one kind of signal has at most about this many cells.
_SAMPLED_CELLS = 2**21
# Thirteen float64, a status and a count, before compression.
BYTES_PER_CURVE = 109
# The checksum of a chunk whose cells are not kept.
NO_CELLS = 0
_CHECKSUM_TYPE = np.dtype("<u4")


class Sample(NamedTuple):
    """The whole curves that stand for a sweep in its figures and its audit.

    They are every combination of these windows and signals. Both are ascending indices.
    """

    windows: np.ndarray
    signals: np.ndarray

    def within(self, region: Region) -> Iterator[tuple[int, int, int, int]]:
        """For each curve in a region: its row in the sample and in the region, and its columns."""
        rows = _within(self.windows, region.windows)
        columns = _within(self.signals, region.signals)
        for row, column in product(rows, columns):
            yield *row, *column


def _within(indices: np.ndarray, part: slice) -> list[tuple[int, int]]:
    first, stop = np.searchsorted(indices, [part.start, part.stop])
    return [(place, int(indices[place]) - part.start) for place in range(first, stop)]


def _one_from_each_stratum(ranked: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    strata = np.array_split(ranked, min(count, len(ranked)))
    return np.array([rng.choice(stratum) for stratum in strata])


def choose_sample(labels: xr.Dataset, fingerprint: str) -> Sample:
    """Windows that span the range of min(p, q), and signals of each kind that span that of δ."""
    rng = np.random.default_rng(int(fingerprint[16:32], 16))
    windows = WindowEnds.of(labels)
    affordable = _SAMPLED_CELLS // (_SAMPLED_SIGNALS * labels.sizes[axis_of(labels).name])
    count = min(_SAMPLED_WINDOWS, max(1, affordable))
    by_exponents = np.lexsort((windows.larger, windows.smaller))
    chosen_windows = _one_from_each_stratum(by_exponents, count, rng)

    distance = labels[axis_of(labels).distance].values
    chosen_signals = []
    for pool in signal_pools(labels):
        members = np.flatnonzero(pool.chosen)
        by_distance = members[np.argsort(distance[members], kind="stable")]
        chosen_signals.append(_one_from_each_stratum(by_distance, _SAMPLED_SIGNALS, rng))
    return Sample(np.sort(chosen_windows), np.sort(np.concatenate(chosen_signals)))


class FitLayout(NamedTuple):
    """What decides the files of a store of fits. Workers are sent this, and never see the store."""

    chunk: Shape  # it holds all the lengths
    sample: Sample
    keeps_worst: bool  # only a sweep with rival windows has a figure of the worst errors
    sealed: bool = True

    def attributes(self) -> dict:
        """Those of the group `reduced`."""
        return {
            "sampled_pairs": self.sample.windows.tolist(),
            "sampled_signals": self.sample.signals.tolist(),
            "keeps_worst": self.keeps_worst,
        }

    def _name(self, array: str, region: Region, *more: int) -> str:
        indices = (region.windows.start // self.chunk[0], region.signals.start // self.chunk[2])
        return file_name(f"{FitStore.NAME}/{array}", (*indices, *more))

    def _sampled_curves(self, region: Region) -> Iterator[tuple[str, int, int]]:
        """The file of each sampled curve of a region, and its window and signal in that region."""
        for row, window, column, signal in self.sample.within(region):
            yield file_name(f"{FitStore.NAME}/reduced/sample", (row, column, 0, 0)), window, signal

    def checksum_name(self, region: Region) -> str:
        return self._name("reduced/checksum", region)

    def names(self, region: Region) -> list[str]:
        """All the files of a region."""
        names = [self._name(field, region) for field in CurveFits._fields]
        names += [name for name, _, _ in self._sampled_curves(region)]
        if self.keeps_worst:
            names.append(self._name("reduced/worst", region, 0))
        names.append(self.checksum_name(region))
        if self.sealed:
            names.append(self._name("reduced/seal", region))
        return names

    def files(
        self,
        region: Region,
        results: Results,
        fits: CurveFits,
        worst: np.ndarray | None,
        checksum: int,
    ) -> list[ChunkFile]:
        """The files of a region, in the order in which they must be written."""
        windows, lengths, signals = self.chunk
        files = [
            ChunkFile(self._name(field, region), encode(values, (windows, signals)))
            for field, values in fits._asdict().items()
        ]
        for name, window, signal in self._sampled_curves(region):
            curve = np.array([variable[window, :, signal] for variable in results], float)
            files.append(ChunkFile(name, encode(curve, curve.shape)))
        if worst is not None:
            content = encode(worst, (windows, lengths))
            files.append(ChunkFile(self._name("reduced/worst", region, 0), content))
        files.append(_number_file(self.checksum_name(region), checksum))
        if self.sealed:
            seal = checksum_of(file.content for file in files)
            files.append(_number_file(self._name("reduced/seal", region), seal))
        return files


def _number_file(name: str, number: int) -> ChunkFile:
    return ChunkFile(name, encode(np.array([number], _CHECKSUM_TYPE), (1,)))


def new_layout(labels: xr.Dataset, fingerprint: str, chunk: Shape) -> FitLayout:
    has_rivals = bool(WindowEnds.of(labels).is_rival.any())
    return FitLayout(chunk, choose_sample(labels, fingerprint), has_rivals)


class FitStore(Store):
    NAME = "fits.zarr"
    FORMAT = 2
    VARIABLES = (*CurveFits._fields, "reduced/sample", "reduced/worst", "reduced/checksum")

    def __init__(self, directory: Path) -> None:
        super().__init__(directory)
        all_windows, all_signals = self.arrays["exponent"].shape
        windows, signals = self.arrays["exponent"].chunks
        lengths = self.arrays["reduced/sample"].shape[-1]
        about = self.metadata["reduced/.zattrs"]
        sample = Sample(np.array(about["sampled_pairs"]), np.array(about["sampled_signals"]))
        self.shape: Shape = (all_windows, lengths, all_signals)
        sealed = "reduced/seal/.zarray" in self.metadata
        self.layout = FitLayout((windows, lengths, signals), sample, about["keeps_worst"], sealed)

    @classmethod
    def draft(cls, labels: xr.Dataset, attributes: dict[str, object], layout: FitLayout) -> Draft:
        windows, _, signals = layout.chunk
        sizes = {dim: labels.sizes[dim] for dim in ("pair", "signal")}
        draft, group = cls.begin_draft(labels, attributes)
        for name, values in CurveFits.empty(0)._asdict().items():
            flags = STATUS_ATTRIBUTES if name == "status" else None
            add_array(group, name, sizes, (windows, signals), values.dtype, flags)
        _add_reduced(group, labels, layout)
        return draft

    def has(self, region: Region, verify: bool = False) -> bool:
        return self.has_files(self.layout.names(region), verify)

    def _number(self, name: str) -> int | None:
        path = self.directory / name
        content = decode(path.read_bytes(), _CHECKSUM_TYPE.itemsize) if path.is_file() else None
        return int(np.frombuffer(content, _CHECKSUM_TYPE)[0]) if content else None

    def checksum(self, region: Region) -> int | None:
        """That of the cells from which a region was fitted; None if it is lost or damaged."""
        return self._number(self.layout.checksum_name(region))

    def has_changed(self, region: Region) -> bool:
        """Whether the files of a stored region no longer match their seal."""
        *names, seal = self.layout.names(region)
        return self.layout.sealed and self._number(seal) != stored_checksum(self.directory, names)

    def read(self, region: Region, index: tuple) -> CurveFits:
        """The fits at an index within a region."""
        curves = region.windows, region.signals
        arrays = (self.arrays[name] for name in CurveFits._fields)
        return CurveFits(*(np.asarray(array[curves])[index] for array in arrays))

    def worst(self, region: Region) -> np.ndarray:
        """The worst errors of one region, of shape (windows, lengths)."""
        column = region.signals.start // self.layout.chunk[2]
        return np.asarray(self.arrays["reduced/worst"][region.windows, column])

    def sampled_curve(self, row: int, column: int) -> np.ndarray:
        """Of shape (variables, lengths)."""
        return np.asarray(self.arrays["reduced/sample"][row, column])

    def sampled_cells(self) -> Results:
        """Of shape (sampled windows, lengths, sampled signals). Missing cells are NaN."""
        stacked = np.asarray(self.arrays["reduced/sample"][...])
        log10_error, phase, uncertainty, engine = stacked.transpose(2, 0, 3, 1)
        return Results(log10_error, phase, uncertainty, np.nan_to_num(engine).astype(np.int8))

    def worst_errors(self) -> np.ndarray | None:
        """Of shape (windows, lengths), if the store keeps them."""
        if not self.layout.keeps_worst:
            return None
        worst = self.arrays["reduced/worst"]
        rows = blocks(self.shape[0], self.layout.chunk[0])
        return np.concatenate([np.asarray(worst[row]).max(axis=1) for row in rows])


def _add_reduced(group: zarr.Group, labels: xr.Dataset, layout: FitLayout) -> None:
    windows, lengths, signals = layout.chunk
    sample = layout.sample
    reduced = group.create_group("reduced", attributes=layout.attributes())
    length = axis_of(labels).name
    variables = len(Results._fields)
    rows = math.ceil(labels.sizes["pair"] / windows)
    columns = math.ceil(labels.sizes["signal"] / signals)

    sizes = {"sampled_pair": len(sample.windows), "sampled_signal": len(sample.signals)}
    sizes |= {"variable": variables, length: lengths}
    add_array(reduced, "sample", sizes, (1, 1, variables, lengths), float)
    sizes = {"pair": labels.sizes["pair"], "signal_chunk": columns, length: lengths}
    add_array(reduced, "worst", sizes, (windows, 1, lengths), float)
    sizes = {"pair_chunk": rows, "signal_chunk": columns}
    add_array(reduced, "checksum", sizes, (1, 1), _CHECKSUM_TYPE)
    if layout.sealed:
        add_array(reduced, "seal", sizes, (1, 1), _CHECKSUM_TYPE)
