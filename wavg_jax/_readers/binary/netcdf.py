"""The variables of a NetCDF file of any version. The library netCDF4 unpacks and masks them."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Literal

import netCDF4
import numpy as np

from ..containers import check_size
from .variable import (
    ENCODING,
    MARKS,
    NOT_NUMBERS,
    PACKING,
    Entry,
    Unread,
    Variable,
    dates_from_text,
    is_time_name,
    text_attributes,
)

# The library is given bytes under this name, since it could take the user's name for a URL.
_NAME_IN_MEMORY = "wavg-in-memory"


def _with_nan(values: np.ndarray) -> np.ndarray:
    if np.ma.is_masked(values):
        return np.ma.filled(values.astype(float), np.nan)
    return np.asarray(values)


def _encoding(attributes: Mapping[str, object], dtype: np.dtype) -> dict[str, object]:
    """The attributes of the encoding, in the types that the library needs to apply them in full.

    It ignores a float64 mark such as −999.9 on float32 data, and unpacks in the type of the scale.
    """
    encoding = {name: attributes[name] for name in ENCODING if name in attributes}
    encoding.update(text_attributes(encoding))
    for name, value in encoding.items():
        with suppress(ValueError):
            if name in PACKING:
                encoding[name] = np.asarray(value).astype(float).ravel()[0]
            elif name in MARKS and dtype.kind == "f":
                encoding[name] = np.asarray(value).astype(dtype)
            elif name in MARKS and isinstance(value, str):
                encoding[name] = float(value)
    return encoding


def decode(stored: np.ndarray, attributes: Mapping[str, object]) -> np.ndarray:
    """Stored values as NetCDF's attributes define them, with NaN for those that are missing.

    The values pass through a file in memory, because the library decodes only its own variables.
    """
    dtype = np.dtype(stored.dtype.name)
    if dtype == np.float16:
        dtype = np.dtype(np.float32)
    encoding = _encoding(attributes, dtype)
    # There is no fill value if no value of this type can equal the mark.
    fill_value: np.ndarray | Literal[False] = False
    mark = encoding.pop("_FillValue", None)
    if mark is not None and not isinstance(mark, str):
        with np.errstate(invalid="ignore"):
            value = np.asarray(mark).astype(dtype)
        fill_value = value if (value == mark).all() else False
    with netCDF4.Dataset(_NAME_IN_MEMORY, "w", memory=stored.nbytes) as file:
        file.createDimension("values", stored.size)
        variable = file.createVariable("stored", dtype, ("values",), fill_value=fill_value)
        variable[:] = stored.ravel()
        variable.setncatts(encoding)
        return _with_nan(variable[:]).reshape(stored.shape)


def _values(variable: netCDF4.Variable) -> np.ndarray | Unread:
    if np.dtype(variable.dtype).kind in "SU":
        if not is_time_name(variable.name):
            return NOT_NUMBERS
        # A clock of strings, or of characters with one row for each time.
        variable.set_auto_chartostring(False)
        texts = np.asarray(variable[...])
        if texts.dtype.kind == "S" and texts.ndim == 2:
            texts = netCDF4.chartostring(texts)
        return dates_from_text(texts) if texts.ndim == 1 and texts.size else NOT_NUMBERS
    if isinstance(variable.datatype, netCDF4.VLType):
        return Unread("has rows of different lengths")
    if isinstance(variable.datatype, netCDF4.CompoundType):
        return np.asarray(variable[...])
    attributes = variable.__dict__
    encoding = _encoding(attributes, variable.dtype)
    has_right_types = all(
        np.asarray(value).dtype == np.asarray(attributes[name]).dtype
        for name, value in encoding.items()
    )
    if has_right_types:
        return _with_nan(variable[...])
    variable.set_auto_maskandscale(False)
    return decode(np.asarray(variable[...]), attributes)


def _path(item: netCDF4.Variable | netCDF4.Dimension) -> str:
    return f"{item.group().path}/{item.name}".lstrip("/")


def _entry(variable: netCDF4.Variable) -> Entry:
    values = _values(variable)
    if isinstance(values, Unread):
        return values
    dimensions = tuple(_path(dimension) for dimension in variable.get_dims())
    attributes = text_attributes(variable.__dict__)
    return Variable(_path(variable), values, dimensions[: values.ndim], attributes)


def _variables(group: netCDF4.Dataset) -> Iterator[netCDF4.Variable]:
    yield from group.variables.values()
    for subgroup in group.groups.values():
        yield from _variables(subgroup)


def _stored_bytes(variable: netCDF4.Variable) -> int:
    # A string has no size of its own, and takes at least one byte.
    item_bytes = max(np.dtype(variable.dtype).itemsize, 1)
    return int(np.prod(variable.shape, dtype=object)) * item_bytes


def load_netcdf(data: bytes) -> dict[str, Entry]:
    """The variables by their paths. The caller has checked that the file points to no other."""
    with netCDF4.Dataset(_NAME_IN_MEMORY, memory=data, auto_complex=True) as file:
        # Columns are numbered in this order, as those of any HDF5 file are.
        variables = sorted(_variables(file), key=lambda variable: _path(variable).split("/"))
        check_size(sum(map(_stored_bytes, variables)), len(data))
        return {_path(variable): _entry(variable) for variable in variables}
