"""Writes a damaged store's metadata and coordinates again from its spec, and keeps its chunks."""

from pathlib import Path

import numpy as np
import xarray as xr

from ..spec import Spec
from .cells import CellStore
from .files import DamagedStoreError, Metadata, both_copies, consolidate, undisputed
from .fits import FitLayout, FitStore, Sample, new_layout
from .store import Draft, Store, first_attributes, metadata_of, write_draft

# What a store says of its making, if the two copies of its metadata disagree on that.
_UNKNOWN = {"versions": "unknown", "devices": ["unknown"]}


def _beyond_mending(store: Path, why: str) -> ValueError:
    return ValueError(
        f"{store} cannot be mended, since {why}; move it away, and run the sweep again"
    )


def _fit_layout(
    store: Path, copies: tuple[Metadata, Metadata], fresh: FitLayout, sealed: bool
) -> FitLayout:
    """An earlier release may have chosen another sample than that of `fresh`."""
    name = "reduced/.zattrs"
    about = undisputed(copies, name)
    if about.keys() >= fresh.attributes().keys():
        sample = Sample(np.array(about["sampled_pairs"]), np.array(about["sampled_signals"]))
        return FitLayout(fresh.chunk, sample, about["keeps_worst"], sealed)
    if any(copy.get(name) == fresh.attributes() for copy in copies):
        return fresh._replace(sealed=sealed)
    raise _beyond_mending(store, "it no longer says which curves are in its sample")


def _describes(copy: Metadata, draft: Draft, variables: tuple[str, ...]) -> bool:
    """Whether a copy of the metadata gives each variable the grid that the draft does."""
    drafted = metadata_of(draft)
    fields = [(".zarray", "shape"), (".zarray", "chunks"), (".zattrs", "_ARRAY_DIMENSIONS")]
    return all(
        copy.get(f"{variable}/{file}", {}).get(field) == drafted[f"{variable}/{file}"][field]
        for variable in variables
        for file, field in fields
    )


def _redrafted(kind: type[Store], store: Path, spec: Spec, labels: xr.Dataset) -> Draft:
    """The chunks' shape is not in the spec. It comes from a copy whose variables agree on it."""
    copies = both_copies(store)
    agreed = undisputed(copies, ".zattrs")
    # Either the fingerprint or the text must show that these chunks belong to this spec.
    has_our_text = agreed.get("spec") == spec.text and agreed.get("requested_engine") == spec.engine
    if agreed.get("fingerprint") != spec.fingerprint and not has_our_text:
        raise _beyond_mending(store, "its metadata disagree on which spec it holds")
    attributes = first_attributes(spec) | _UNKNOWN | agreed
    attributes.pop("coordinates", None)
    for copy in copies:
        chunk = copy.get(f"{kind.VARIABLES[0]}/.zarray", {}).get("chunks")
        if chunk != copy.get(f"{kind.VARIABLES[1]}/.zarray", {}).get("chunks") or not chunk:
            continue
        if kind is CellStore:
            draft = CellStore.draft(labels, attributes, tuple(chunk))
        else:
            fresh = new_layout(labels, spec.fingerprint, (chunk[0], len(spec.lengths), chunk[1]))
            sealed = any("reduced/seal/.zarray" in either for either in copies)
            layout = _fit_layout(store, copies, fresh, sealed)
            draft = FitStore.draft(labels, attributes, layout)
        if _describes(copy, draft, kind.VARIABLES):
            return draft
    raise _beyond_mending(store, "its arrays do not have the shape of its spec")


def _check_order(store: Store, labels: xr.Dataset) -> None:
    """A store that was sorted and saved again has moved its values along with its coordinates."""
    for dim in labels.dims:
        try:
            found = np.asarray(store.array(str(dim))[...]).tolist()
        except DamagedStoreError:
            continue
        expected = labels[dim].values.tolist()
        if found != expected and sorted(found) == sorted(expected):
            raise _beyond_mending(store.path, f"it was saved again in another order of {dim}")


def mend(directory: Path, spec: Spec, labels: xr.Dataset) -> None:
    """The folder must be locked, and hold the sweep of this spec. A sound store is left alone."""
    for kind in (CellStore, FitStore):
        path = directory / kind.NAME
        if not path.is_dir():
            continue
        store = None
        try:
            store = kind(directory)
            store.dataset(labels)
        except DamagedStoreError:
            if store is not None:
                _check_order(store, labels)
            draft = _redrafted(kind, path, spec, labels)
            for name in labels.coords:
                for file in (path / str(name)).glob("[0-9]*"):
                    file.unlink()
            write_draft(path, draft)
            consolidate(path)
