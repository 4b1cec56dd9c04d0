"""`open_sweep` and `open_fits`: a stored sweep as Datasets that any format of xarray can hold."""

import json
import math
import os
from collections.abc import ItemsView, KeysView, ValuesView
from pathlib import Path
from typing import NamedTuple, SupportsIndex

import numpy as np
import xarray as xr

from ..._engines.results import Results
from ..._errors.labels import ATTRIBUTES
from ..._fitting.estimators import CurveFits
from ..._validation.curves import axis_of, worst_errors
from ..._validation.evidence import WindowEnds
from ..._validation.fits import fits, with_status_labels
from ..._validation.laws import first_signals
from .fits import FitStore, choose_sample
from .folder import StoredSweep


class Record(list):
    """Reads like a dictionary, and is saved as a list of one JSON text: NetCDF cannot nest."""

    @property
    def fields(self) -> dict[str, object]:
        return json.loads(super().__getitem__(0))

    def __getitem__(self, key: str | SupportsIndex | slice) -> object:  # type: ignore[override]
        if isinstance(key, str):
            return self.fields[key]
        return super().__getitem__(key)

    def __contains__(self, key: object) -> bool:
        return key in self.fields

    def __eq__(self, other: object) -> bool:
        if isinstance(other, dict):
            return self.fields == other
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def get(self, key: str, default: object = None) -> object:
        return self.fields.get(key, default)

    def keys(self) -> KeysView[str]:
        return self.fields.keys()

    def values(self) -> ValuesView[object]:
        return self.fields.values()

    def items(self) -> ItemsView[str, object]:
        return self.fields.items()


class SweepDigest(NamedTuple):
    """What the verdicts and the report need of a finished sweep."""

    whole: xr.Dataset  # its fits, or its cells if it has no fits yet
    sample: xr.Dataset  # the cells of some curves
    worst: np.ndarray | None  # as `worst_errors` gives them, if there are rival windows


def _attributes(sweep: StoredSweep, missing_cells: int) -> dict[str, object]:
    """The attributes with each dictionary as a `Record`, and without those that are None."""
    attributes = {
        name: Record([json.dumps(value)]) if isinstance(value, dict) else value
        for name, value in sweep.attributes.items()
        if value is not None
    }
    return attributes | {"missing_cells": missing_cells}


def _check_complete(sweep: StoredSweep) -> None:
    missing = sweep.missing_cells()
    if missing and sweep.attributes.get("shard"):
        raise ValueError(
            f"{sweep.directory} holds only the shard {sweep.attributes['shard']} of a sweep; join "
            "the shards with `wavg sweep SPEC --out NEW --from` and their folders"
        )
    if missing:
        raise ValueError(
            f"the sweep in {sweep.directory} is incomplete: {missing:,} of "
            f"{math.prod(sweep.shape):,} cells are missing; run the same `wavg sweep` command "
            "again to finish it"
        )
    sweep.check_unchanged()


def _current_fits(sweep: StoredSweep) -> FitStore | None:
    """The fits of a complete sweep, unless some are missing or have changed."""
    if sweep.cells is not None and sweep.outstanding().to_fit:
        return None
    return sweep.fits


def _marked_as_sample(sample: xr.Dataset, sweep: StoredSweep) -> xr.Dataset:
    pairs, _, signals = sweep.shape
    words = (
        f"a seeded sample of {sample.sizes['pair']:,} of the sweep's {pairs:,} pairs, "
        f"and {sample.sizes['signal']:,} of its {signals:,} signals"
    )
    held = int((sample.engine > 0).sum())
    attributes = _attributes(sweep, math.prod(sweep.shape) - held)
    return sample.assign_attrs(attributes, sample=words, sweep_pairs=pairs, sweep_signals=signals)


def _stored_sample(sweep: StoredSweep, store: FitStore, stored: xr.Dataset) -> xr.Dataset:
    chosen = store.layout.sample
    labels = stored.coords.to_dataset().isel(pair=chosen.windows, signal=chosen.signals)
    dims = ("pair", axis_of(labels).name, "signal")
    cells = store.sampled_cells()._asdict()
    variables = {name: (dims, values, ATTRIBUTES[name]) for name, values in cells.items()}
    return _marked_as_sample(xr.Dataset(variables, labels.coords), sweep)


def _fit_table(sweep: StoredSweep, stored: xr.Dataset) -> xr.Dataset:
    variables = {name: stored[name].variable for name in CurveFits._fields}
    return xr.Dataset(variables, stored.coords, _attributes(sweep, 0))


def _cells(sweep: StoredSweep) -> xr.Dataset:
    errors = sweep.stores[0].dataset()[list(Results._fields)]
    errors.attrs = _attributes(sweep, sweep.missing_cells())
    return errors


def open_digest(sweep: StoredSweep) -> SweepDigest:
    _check_complete(sweep)
    store = _current_fits(sweep)
    if store is not None:
        stored = store.dataset()
        sample = _stored_sample(sweep, store, stored)
        return SweepDigest(_fit_table(sweep, stored), sample, store.worst_errors())

    errors = _cells(sweep)
    chosen = choose_sample(errors, errors.attrs["fingerprint"])
    sample = errors.isel(pair=chosen.windows, signal=chosen.signals).load()
    worst = None
    if WindowEnds.of(errors).is_rival.any():
        worst = worst_errors(errors.isel(signal=first_signals(errors)))
    return SweepDigest(errors, _marked_as_sample(sample, sweep), worst)


def open_sweep(directory: str | os.PathLike, *, partial: bool = False) -> xr.Dataset:
    """Opens the cells that `wavg sweep` or `run_sweep` stored in a folder.

    Parameters
    ----------
    directory : str or path
        The folder of the sweep, or the `errors.zarr` in it.
    partial : bool, default False
        Whether to open a sweep that does not have all its cells. In an incomplete one the missing
        cells are then NaN. Of one that kept only its fits, this gives the sample of whole curves,
        which the attribute `sample` describes. By default both are refused.

    Returns
    -------
    xarray.Dataset
        The variables and coordinates of a result of `errors`. Values are read from disk when they
        are used. The attributes include `spec`, `audit` and `missing_cells`.

    Examples
    --------
    >>> import tempfile, wavg_jax as wj
    >>> spec = {"pairs": [[1, 1]], "N": [10, 20], "signals": {"kind": "random", "count": 1}}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = wj.run_sweep(spec, folder)
    ...     wj.open_sweep(folder).attrs["missing_cells"]
    0
    """
    sweep = StoredSweep(Path(directory))
    if partial:
        sweep.check_unchanged()
    if sweep.cells is None and sweep.fits is not None:
        if not partial:
            raise ValueError(
                f"the sweep in {directory} kept only its fits; open them with open_fits, or give "
                "partial=True to open the small sample of errors that is stored with them"
            )
        return _stored_sample(sweep, sweep.fits, sweep.fits.dataset())
    if not partial:
        _check_complete(sweep)
    return _cells(sweep)


def open_fits(directory: str | os.PathLike) -> xr.Dataset:
    """Opens the fit of every curve of a stored sweep, whatever it kept.

    A sweep from a release that stored no fits is fitted now, and its folder is left as it is.

    Parameters
    ----------
    directory : str or path
        The folder of a complete sweep.

    Returns
    -------
    xarray.Dataset
        What `fits` gives for the sweep's cells, with the attributes of the sweep. Values are read
        from disk when they are used.

    Examples
    --------
    >>> import tempfile, wavg_jax as wj
    >>> N = {"start": 10, "stop": 1e12, "count": 48}
    >>> spec = {"pairs": [[1, 1]], "N": N, "signals": {"kind": "random", "count": 2}}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = wj.run_sweep(spec, folder, keep="fits")
    ...     wj.open_fits(folder).exponent.values.round(3).tolist()
    [[0.5, 0.5]]
    """
    sweep = StoredSweep(Path(directory))
    _check_complete(sweep)
    store = _current_fits(sweep)
    if store is None:
        return fits(_cells(sweep))
    return with_status_labels(_fit_table(sweep, store.dataset()))
