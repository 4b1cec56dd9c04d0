"""MATLAB's classes, and the variables of a .mat file before version 7.3, which is HDF5."""

import io
import re
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from ..containers import check_size
from .variable import NOT_NUMBERS, Entry, Unread

# The header of a .mat file ends here with "IM" or "MI", which gives the order of its bytes.
BYTE_ORDER = slice(126, 128)
# Each variable starts with a tag of this many bytes, which gives its type and its size.
_TAG_BYTES = 8
# The type of a variable that is compressed.
_COMPRESSED = 15
# A compressed variable is unpacked in pieces of this many bytes, which give 64 MiB at most.
_PIECE_BYTES = 2**16
# A file of version 4 starts with the five integers that describe its first matrix.
_VERSION_4_HEADER_BYTES = 20
# The first of them is a code: the byte order, a zero, the type of number and the kind of matrix.
_VERSION_4_CODE = re.compile(r"[01]0[0-5][0-2]")
# A name has at most this many bytes, with the zero that ends it.
_LONGEST_NAME_BYTES = 64
# The classes of arrays of numbers.
_NUMBER_CLASSES = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
# The classes that hold nothing to average, however they are saved.
_CLASSES_WITHOUT_NUMBERS = {"char", "string", "categorical", "function_handle"}
# The classes that hold times.
_TIME_CLASSES = {"datetime", "duration", "calendarDuration"}
# How to save each class so that it can be read.
_ADVICE = {
    "table": "save table2struct(T, 'ToScalar', true) in its place, or use writetable",
    "timetable": "write it as CSV with writetimetable",
    "timeseries": "save its Time and Data as arrays",
    "datetime": "save posixtime(t) in its place",
    "duration": "save seconds(t) in its place",
    "cell": "save cell2mat(C) in its place, or each cell as a variable",
    "sparse": "save full(S) in its place",
    "struct array": "save each field as an array, such as [s.x]",
}
# What a message calls the classes that are not objects.
_DESCRIPTIONS = {"cell": "cell array", "sparse": "sparse matrix", "struct array": "struct array"}


def is_version_4(data: bytes) -> bool:
    """Whether a file starts as one of version 4 does, which has no signature."""
    if len(data) <= _VERSION_4_HEADER_BYTES:
        return False
    for header_format in ("<5I", ">5I"):
        code, _, _, is_complex, name_bytes = struct.unpack_from(header_format, data)
        has_name = 1 < name_bytes <= _LONGEST_NAME_BYTES
        if _VERSION_4_CODE.fullmatch(f"{code:04}") and is_complex in (0, 1) and has_name:
            return data[_VERSION_4_HEADER_BYTES : _VERSION_4_HEADER_BYTES + 1].isalpha()
    return False


def is_read_class(matlab_class: str) -> bool:
    return matlab_class in _NUMBER_CLASSES or matlab_class == "struct"


def unread_class(matlab_class: str) -> Unread:
    """Why a value of this class is not read, and how to save it."""
    if matlab_class in _CLASSES_WITHOUT_NUMBERS:
        return NOT_NUMBERS
    description = _DESCRIPTIONS.get(matlab_class, f"{matlab_class} object")
    advice = _ADVICE.get(matlab_class, "save its numbers as plain arrays")
    return Unread(f"is a MATLAB {description}", advice, matlab_class in _TIME_CLASSES)


def _unpacked(data: bytes) -> io.BytesIO:
    """The same file without compression. SciPy would unpack a struct of any size."""
    tag_format = "<II" if data[BYTE_ORDER] == b"IM" else ">II"
    stored = memoryview(data)
    content = io.BytesIO()
    content.write(stored[: BYTE_ORDER.stop])
    position = BYTE_ORDER.stop
    while position + _TAG_BYTES <= len(data):
        element_type, size = struct.unpack_from(tag_format, data, position)
        end = position + _TAG_BYTES + size
        if end > len(data):
            raise EOFError
        if element_type == _COMPRESSED:
            start = content.tell()
            stream = zlib.decompressobj()
            for offset in range(position + _TAG_BYTES, end, _PIECE_BYTES):
                content.write(stream.decompress(stored[offset : min(offset + _PIECE_BYTES, end)]))
                check_size(content.tell(), len(data))
            # The variable must be as long as its own tag says.
            size = content.tell() - start - _TAG_BYTES
            if size < 0 or struct.unpack_from(tag_format, content.getbuffer(), start)[1] != size:
                raise EOFError
        else:
            content.write(stored[position:end])
        position = end
    content.seek(0)
    return content


def _opaque_entry(name: str, handle: np.ndarray) -> tuple[str, Entry]:
    """The name of an object such as a table, and why it is not read. Only a handle is stored."""
    record = np.asarray(handle).ravel()[0]
    texts = {}
    for field in record.dtype.names:
        text = record[field]
        texts[field] = text.decode(errors="replace") if isinstance(text, bytes) else str(text)
    # The fields have the names s0 and s2 in the older versions of SciPy.
    matlab_class = texts.get("_Class") or texts.get("s2", "class")
    return texts.get("s0") or name, unread_class(matlab_class)


def _entries(name: str, value: np.ndarray) -> Iterator[tuple[str, Entry]]:
    from scipy.io import matlab

    if value is None or isinstance(value, matlab.MatlabFunction):
        yield name, NOT_NUMBERS
    elif isinstance(value, matlab.MatlabOpaque):
        yield _opaque_entry(name, value)
    elif isinstance(value, matlab.MatlabObject):
        yield name, unread_class(value.classname)
    elif value.dtype.names:
        for field in value.dtype.names:
            path = f"{name}/{field}"
            items = value[field].ravel()
            are_single = all(type(item) is np.ndarray and item.size == 1 for item in items)
            if len(items) == 1:
                yield from _entries(path, items[0])
            elif are_single and all(item.dtype.kind in "biufc" for item in items):
                # In an array of structs, a field of single numbers is a vector.
                yield path, np.array([item.item() for item in items]).reshape(value.shape)
            else:
                yield path, unread_class("struct array")
    elif value.dtype.kind == "O":
        yield name, unread_class("cell")
    else:
        yield name, value


def load_matlab(data: bytes) -> dict[str, Entry]:
    """The variables by their names. The field x of a struct s is named s/x, as in version 7.3."""
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    try:
        variables = loadmat(io.BytesIO(data) if is_version_4(data) else _unpacked(data))
    except MatReadError:
        raise EOFError from None
    entries: dict[str, Entry] = {}
    for name, value in variables.items():
        # SciPy adds entries of its own, such as "__header__".
        if not name.startswith("__"):
            entries.update(_entries(name, value))
    return entries
