"""Tells .npy, .npz, .mat, HDF5 and NetCDF files by their content. Nothing is unpickled."""

import io
from tokenize import TokenError
from zipfile import ZipFile

import numpy as np

from ..._numerics.checks import suggestion
from ..containers import DAMAGE_ERRORS, check_size
from .matlab import BYTE_ORDER, is_version_4, load_matlab
from .variable import Entry, StoredArray, Unread, Variable

# A .npy file starts with these bytes.
_NPY = b"\x93NUMPY"
# A zip archive, and so a .npz file, starts with these bytes.
_ZIP = b"PK\x03\x04"
# A .mat file starts with these bytes, which its version follows.
_MAT = b"MATLAB "
# NetCDF before version 4 starts with "CDF" and the number of its variant.
_CLASSIC_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
# A pickle starts with the byte 0x80 and the number of its protocol.
_PICKLES = tuple(bytes([0x80, protocol]) for protocol in range(2, 6))


def _is_hdf5(data: bytes) -> bool:
    # The signature stands at the start, or after a block of the user's, such as MATLAB's header.
    return any(data.startswith(b"\x89HDF", offset) for offset in (0, 512, 1024, 2048, 4096))


def is_binary(data: bytes) -> bool:
    """Whether a file is for `load_arrays`, which reads it or says why it does not."""
    is_mat = data.startswith(_MAT) and data[BYTE_ORDER] in (b"IM", b"MI")
    if is_mat or is_version_4(data):
        return True
    return _is_hdf5(data) or data.startswith((_NPY, _ZIP, *_CLASSIC_NETCDF, *_PICKLES))


def _load(data: bytes) -> dict[str, Entry]:
    if data.startswith(_NPY):
        return {"": np.load(io.BytesIO(data), allow_pickle=False)}
    if data.startswith(_ZIP):
        from scipy.sparse import load_npz

        archive = ZipFile(io.BytesIO(data))
        members = archive.namelist()
        if not members or not all(member.endswith(".npy") for member in members):
            raise ValueError("it is a zip archive; unpack it first")
        check_size(sum(member.file_size for member in archive.infolist()), len(data))
        # SciPy saves a sparse matrix with these members, among others.
        if {"format.npy", "shape.npy", "data.npy"}.issubset(members):
            return {"": load_npz(io.BytesIO(data))}
        return dict(np.load(io.BytesIO(data), allow_pickle=False))
    if data.startswith(_CLASSIC_NETCDF):
        from .netcdf import load_netcdf

        return load_netcdf(data)
    if _is_hdf5(data) or data.startswith(_MAT + b"7.3"):
        from .hdf5 import load_hdf5

        return load_hdf5(data)
    if data.startswith(_MAT) or is_version_4(data):
        return load_matlab(data)
    if data.startswith(_PICKLES):
        raise ValueError("pickles are never loaded")
    raise ValueError("it is not .npy, .npz, .mat, HDF5 or NetCDF")


def load_arrays(data: bytes, name: str) -> dict[str, Entry]:
    """The arrays in the file `name`, by their names. The one array of a .npy file is named ""."""
    try:
        return _load(data)
    except ValueError as error:
        reason = str(error)
        if "allow_pickle" in reason:
            reason = "it holds Python objects, and pickles are never loaded"
    # NumPy parses the header of an array as Python.
    except (*DAMAGE_ERRORS, SyntaxError, TokenError):
        reason = "it is damaged or cut short"
    raise ValueError(f"cannot read {name}: {reason}")


def pick_array(arrays: dict[str, Entry], key: str | None, default: str, name: str) -> StoredArray:
    """The array `key` of the file `name`; without a key, its only array or the one `default`."""
    if key is None and len(arrays) == 1:
        key = next(iter(arrays))
    elif not key:
        key = default
    if key not in arrays:
        raise ValueError(f"{name} has no array {key!r}; {suggestion(key, arrays)}")
    entry = arrays[key]
    if isinstance(entry, Unread):
        raise ValueError(f"{name}: {key} {entry.reason}; {entry.advice}".removesuffix("; "))
    return entry.values if isinstance(entry, Variable) else entry
