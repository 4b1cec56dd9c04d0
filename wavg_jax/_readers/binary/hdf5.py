"""The datasets of an HDF5 file, and so of NetCDF-4 and MATLAB 7.3, by their paths."""

import io

import h5py
import numpy as np

from ..containers import check_size

# What NetCDF writes where no value was stored.
_UNWRITTEN = 9.969209968386869e36
# NetCDF stores a dimension without coordinates as a dataset whose NAME starts like this.
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"


def _text_attribute(dataset: h5py.Dataset, name: str) -> str:
    """An attribute as text, or "" if the dataset does not have it."""
    value = dataset.attrs.get(name, "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _number_attribute(dataset: h5py.Dataset, name: str, default: float) -> float:
    return float(np.ravel(dataset.attrs.get(name, default))[0])


def _decode_netcdf(values: np.ndarray, dataset: h5py.Dataset) -> np.ndarray:
    """The values with NaN for NetCDF's marks of a missing one, and with packed numbers unpacked."""
    marks = [np.ravel(dataset.attrs.get(name, ())) for name in ("_FillValue", "missing_value")]
    missing = np.isin(values, np.concatenate([*marks, [_UNWRITTEN]]).astype(float))
    if _text_attribute(dataset, "_Unsigned").lower() == "true" and values.dtype.kind == "i":
        values = values.astype(f"u{values.itemsize}")
    if "scale_factor" in dataset.attrs or "add_offset" in dataset.attrs:
        scale = _number_attribute(dataset, "scale_factor", 1)
        offset = _number_attribute(dataset, "add_offset", 0)
        values = values * scale + offset
    return np.where(missing, np.nan, values) if missing.any() else values


def _values(dataset: h5py.Dataset) -> np.ndarray:
    matlab_class = _text_attribute(dataset, "MATLAB_class")
    is_text = dataset.dtype.kind in "OSU" or matlab_class == "char"
    if is_text or "MATLAB_empty" in dataset.attrs:
        # Only the fact that these are not numbers matters, so they are not read.
        return np.broadcast_to("", dataset.shape)
    values = np.asarray(dataset[()])
    if values.dtype.names == ("real", "imag"):
        values = values["real"] + 1j * values["imag"]
    elif values.dtype.kind in "iuf":
        values = _decode_netcdf(values, dataset)
    # MATLAB stores its axes in reverse.
    return values.T if matlab_class else values


def load_datasets(data: bytes) -> dict[str, np.ndarray]:
    """The values of each dataset, by its path. Links to other files are not followed."""
    datasets: dict[str, h5py.Dataset] = {}

    def visit(path: str, item: h5py.HLObject) -> None:
        # MATLAB keeps its own records in groups such as "#refs#".
        if not isinstance(item, h5py.Dataset) or item.shape is None or path.startswith("#"):
            return
        if item.external or item.is_virtual:
            raise ValueError(f"the dataset {path} is stored in other files; copy it with h5repack")
        if not _text_attribute(item, "NAME").startswith(_BARE_DIMENSION):
            datasets[path] = item

    with h5py.File(io.BytesIO(data), "r") as file:
        file.visititems(visit)
        check_size(sum(dataset.nbytes for dataset in datasets.values()), len(data))
        return {path: _values(dataset) for path, dataset in datasets.items()}
