"""The datasets of an HDF5 file, and so of NetCDF-4 and MATLAB 7.3, by their paths."""

import io
from typing import Any

import h5py
import numpy as np

from ..containers import check_size

# What NetCDF writes where no value was stored.
_UNWRITTEN = 9.969209968386869e36
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"


def _text(attribute: Any) -> str:
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def _decoded(values: np.ndarray, attributes: Any) -> np.ndarray:
    """With NaN for NetCDF's marks of a missing value, and packed numbers unpacked."""
    marks = [np.ravel(attributes.get(key, ())) for key in ("_FillValue", "missing_value")]
    missing = np.isin(values, np.concatenate([*marks, [_UNWRITTEN]]).astype(float))
    if _text(attributes.get("_Unsigned")).lower() == "true" and values.dtype.kind == "i":
        values = values.astype(f"u{values.itemsize}")
    if "scale_factor" in attributes or "add_offset" in attributes:
        scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
        values = values * float(np.ravel(scale)[0]) + float(np.ravel(offset)[0])
    return np.where(missing, np.nan, values) if missing.any() else values


def _values(dataset: h5py.Dataset) -> np.ndarray:
    matlab = _text(dataset.attrs.get("MATLAB_class", ""))
    if dataset.dtype.kind in "OSU" or matlab == "char" or "MATLAB_empty" in dataset.attrs:
        return np.broadcast_to("", dataset.shape)
    values = np.asarray(dataset[()])
    if values.dtype.names == ("real", "imag"):
        values = values["real"] + 1j * values["imag"]
    elif values.dtype.kind in "iuf":
        values = _decoded(values, dataset.attrs)
    # MATLAB stores its axes in reverse.
    return values.T if matlab else values


def datasets(data: bytes) -> dict[str, np.ndarray]:
    """Links to other files are not followed."""
    found: dict[str, h5py.Dataset] = {}

    def visit(path: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or item.shape is None or path.startswith("#"):
            return
        if item.external or item.is_virtual:
            raise ValueError(f"the dataset {path} is stored in other files; copy it with h5repack")
        if not _text(item.attrs.get("NAME", "")).startswith(_BARE_DIMENSION):
            found[path] = item

    with h5py.File(io.BytesIO(data), "r") as file:
        file.visititems(visit)
        check_size(sum(item.nbytes for item in found.values()), len(data))
        return {path: _values(item) for path, item in found.items()}
