"""Compressed files, and binary files that are not read, all told by their content."""

import bz2
import gzip
import io
import lzma
import re
import zlib

# An archive may unpack to this many times its size, or to the first size if that is more, but never
# past the second. Tables of numbers pack about threefold.
_GREATEST_RATIO, _ALWAYS_BYTES, _GREATEST_BYTES = 100, 2**27, 2**31
_PIECE_BYTES, _MOST_LAYERS = 2**22, 3
_ARCHIVES = {
    rb"\x1f\x8b\x08": ("gzip", gzip.open),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": ("bzip2", bz2.open),
    rb"\xfd7zXZ\x00": ("xz", lzma.open),
}
_UNPACK, _EXPORT = "unpack it first", "export the table as CSV, .npy or HDF5"
_UNREAD = {
    rb"\xd0\xcf\x11\xe0": "an Excel spreadsheet or another Office file; save it as CSV",
    rb"PAR1[\x00-\x1f]": f"a Parquet file; {_EXPORT}",
    rb"ARROW1\x00|FEA1\x00": f"an Arrow or Feather file; {_EXPORT}",
    rb"CDF[\x01\x02\x05]": "a classic NetCDF file; convert it with nccopy -k nc4",
    rb"\x0e\x03\x13\x01": "an HDF4 file; convert it with h4toh5",
    rb"SQLite format 3\x00": f"an SQLite database; {_EXPORT}",
    rb"SIMPLE  = {20}T": f"a FITS file; {_EXPORT}",
    rb"root\x00": f"a ROOT file; {_EXPORT}",
    rb"RD[XA][23]\n|X\n\x00\x00\x00": f"an R data file; {_EXPORT}",
    rb"TDSm": f"a LabVIEW TDMS file; {_EXPORT}",
    rb"RIFF....WAVE": f"a WAV recording; {_EXPORT}",
    rb"%PDF-": "a PDF document; give the file of numbers itself",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture; give the file of numbers itself",
    rb"\x28\xb5\x2f\xfd": f"a Zstandard archive; {_UNPACK}",
    rb"\x04\x22\x4d\x18": f"an LZ4 archive; {_UNPACK}",
    rb"7z\xbc\xaf|Rar!\x1a": f"a 7z or RAR archive; {_UNPACK}",
    rb".{257}ustar[\x00 ]": f"a tar archive; {_UNPACK}",
}


def check_size(unpacked: int, packed: int) -> None:
    limit = min(_GREATEST_BYTES, max(_ALWAYS_BYTES, _GREATEST_RATIO * packed))
    if unpacked > limit:
        raise ValueError(
            f"it unpacks to more than {limit >> 20:,} MiB, the limit for a file of its size; "
            "store the data without compression"
        )


def _archive(data: bytes) -> tuple | None:
    return next((found for mark, found in _ARCHIVES.items() if re.match(mark, data)), None)


def _unpacked(data: bytes, packed: int) -> bytes:
    kind, opener = _archive(data) or ()
    result = io.BytesIO()
    try:
        with opener(io.BytesIO(data)) as file:
            while piece := file.read(_PIECE_BYTES):
                result.write(piece)
                check_size(result.tell(), packed)
    except (EOFError, OSError, lzma.LZMAError, zlib.error):
        raise ValueError(f"this {kind} archive is cut short or damaged") from None
    return result.getvalue()


def opened(data: bytes, name: str) -> bytes:
    """The content of a file, unpacked if it is compressed. A known binary kind is refused."""
    packed = len(data)
    try:
        for _ in range(_MOST_LAYERS):
            data = _unpacked(data, packed) if _archive(data) else data
        if _archive(data):
            raise ValueError(f"it is compressed more than {_MOST_LAYERS} times over")
        for mark, what in _UNREAD.items():
            if re.match(mark, data, re.DOTALL):
                raise ValueError(f"it is {what}")
    except ValueError as error:
        raise ValueError(f"cannot read {name}: {error}") from None
    return data
