"""Arrays from .npy, .npz, .mat and HDF5 files, told by their content. Nothing is unpickled."""

import io
import math
import zipfile
import zlib
from typing import Any

import numpy as np

from ..._numerics.checks import suggestion
from ..containers import check_size

_NPY, _NPZ, _MAT, _HDF5 = b"\x93NUMPY", b"PK\x03\x04", b"MATLAB ", b"\x89HDF"
_PICKLES = tuple(bytes([0x80, protocol]) for protocol in range(2, 6))


def _is_hdf5(data: bytes) -> bool:
    """Its mark stands at the start, or after a block of the user's, such as MATLAB's."""
    return any(data.startswith(_HDF5, start) for start in (0, 512, 1024, 2048, 4096))


def is_binary(data: bytes) -> bool:
    is_mat = data.startswith(_MAT) and data[126:128] in (b"IM", b"MI")
    return is_mat or _is_hdf5(data) or data.startswith((_NPY, _NPZ, *_PICKLES))


def _from_zip(data: bytes) -> dict[str, Any]:
    from scipy.sparse import load_npz

    archive = zipfile.ZipFile(io.BytesIO(data))
    members = archive.namelist()
    if "mimetype" in members or any(member.startswith("xl/") for member in members):
        raise ValueError("it is a spreadsheet; save the table as CSV")
    if not members or not all(member.endswith(".npy") for member in members):
        raise ValueError("it is a zip archive; unpack it first")
    check_size(sum(member.file_size for member in archive.infolist()), len(data))
    if {"format.npy", "shape.npy", "data.npy"} <= set(members):
        return {"": load_npz(io.BytesIO(data))}
    return dict(np.load(io.BytesIO(data), allow_pickle=False))


def _load(data: bytes) -> dict[str, Any]:
    if data.startswith(_NPY):
        return {"": np.load(io.BytesIO(data), allow_pickle=False)}
    if data.startswith(_NPZ):
        return _from_zip(data)
    if _is_hdf5(data) or data.startswith(_MAT + b"7.3"):
        from .hdf5 import datasets

        return datasets(data)
    if data.startswith(_MAT):
        from scipy.io import loadmat, whosmat

        check_size(
            sum(8 * math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(data))), len(data)
        )
        return {k: v for k, v in loadmat(io.BytesIO(data)).items() if not k.startswith("__")}
    raise ValueError(
        "pickles are never loaded" if is_binary(data) else "it is not .npy, .npz, .mat or HDF5"
    )


def load_arrays(data: bytes, name: str) -> dict[str, Any]:
    """The arrays in a file, by name. The one array of a .npy file is named ""."""
    try:
        return _load(data)
    except ValueError as error:
        reason = "it holds Python objects, and pickles are never loaded"
        reason = reason if "allow_pickle" in str(error) else str(error)
    except (
        EOFError,
        OSError,
        LookupError,
        RuntimeError,
        TypeError,
        zipfile.BadZipFile,
        zlib.error,
    ):
        reason = "it is damaged or cut short"
    raise ValueError(f"cannot read {name}: {reason}")


def pick_array(arrays: dict[str, Any], key: str | None, default: str, name: str) -> Any:
    """The array named `key`; without one, the only array or the one named `default`."""
    if key is None and len(arrays) == 1:
        return next(iter(arrays.values()))
    if (key := key or default) not in arrays:
        raise ValueError(f"{name} has no array {key!r}; {suggestion(key, arrays)}")
    return arrays[key]
