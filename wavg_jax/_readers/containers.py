"""Unpacks compressed files, and refuses the binary files that are not read.

Each format is told by its signature, a regular expression for the bytes that its files start with.
"""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from zipfile import BadZipFile

# An archive may unpack to this many times its size. Tables of numbers pack about threefold.
_GREATEST_RATIO = 100
# However small an archive is, it may unpack to this many bytes.
_ALWAYS_ALLOWED_BYTES = 2**27
# However large an archive is, it may not unpack to more bytes than this.
_GREATEST_BYTES = 2**31
# An archive is unpacked in pieces of this many bytes, so that it can be stopped at the limit.
_PIECE_BYTES = 2**22
# A decompressor is given this many bytes at a time, since it copies what follows its stream.
_INPUT_BYTES = 2**16
# The zeros that may follow a stream, and a line end that a script has added to the file.
_PADDING = re.compile(rb"\x00*(\r?\n\Z)?")
# A file may have been compressed this many times over.
_MOST_LAYERS = 3
# What the libraries raise for a damaged file, besides ValueError.
DAMAGE_ERRORS = (EOFError, OSError, LookupError, RuntimeError, TypeError, BadZipFile, zlib.error)


def _gzip_pieces(data: bytes) -> Iterator[bytes]:
    """The content of all the streams. Python's own reader skips padding and refuses damage."""
    with gzip.open(io.BytesIO(data)) as file:
        while file.peek(1):
            yield file.read(_PIECE_BYTES)


def _pieces_of_streams(
    new_decompressor: Callable[[], bz2.BZ2Decompressor | lzma.LZMADecompressor], data: bytes
) -> Iterator[bytes]:
    """The content of all the streams. `bz2.open` and `lzma.open` would end at padding or damage."""
    position = 0
    while position < len(data):
        decompressor = new_decompressor()
        while not decompressor.eof:
            packed = b""
            if decompressor.needs_input:
                packed = data[position : position + _INPUT_BYTES]
                if not packed:
                    raise EOFError
                position += len(packed)
            yield decompressor.decompress(packed, _PIECE_BYTES)
        position -= len(decompressor.unused_data)
        padding = _PADDING.match(data, position)
        if padding:
            position = padding.end()


# The signature of each compression, and what gives its content in pieces of `_PIECE_BYTES` at most.
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[bytes], Iterator[bytes]]]] = {
    "gzip": (rb"\x1f\x8b\x08", _gzip_pieces),
    # "BZh" and a digit could be text, so the mark of a first block, or of the end, must follow.
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", partial(_pieces_of_streams, bz2.BZ2Decompressor)),
    "xz": (
        rb"\xfd7zXZ\x00",
        partial(_pieces_of_streams, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ)),
    ),
}

# The advice for a format of data that is not read.
_EXPORT = "export the table as CSV, .npy or HDF5"
# The signature of each format that is refused, with what it is and what to do about it.
_REFUSED_FORMATS = {
    rb"\xd0\xcf\x11\xe0": (
        "an old .xls workbook, a workbook with a password, or another Office file; "
        "save it as .xlsx without a password, or as CSV"
    ),
    # Arrow's file, the first Feather, or Arrow's stream, which starts with the size of its schema.
    rb"ARROW1\x00|FEA1\x00|\xff{4}..\x00\x00\x10\x00{3}": (
        "an Arrow or Feather file; save the table as Parquet or CSV"
    ),
    rb"Obj\x01": "an Avro file; save the table as Parquet or CSV",
    rb"\x0e\x03\x13\x01": "an HDF4 file; convert it with h4toh5",
    rb"SQLite format 3\x00": f"an SQLite database; {_EXPORT}",
    # The first keyword of the header, whose value stands after 20 spaces.
    rb"SIMPLE  = {20}T": f"a FITS file; {_EXPORT}",
    rb"root\x00": f"a ROOT file; {_EXPORT}",
    # A workspace in version 2 or 3, or a single object.
    rb"RD[XA][23]\n|X\n\x00\x00\x00": f"an R data file; {_EXPORT}",
    rb"TDSm": f"a LabVIEW TDMS file; {_EXPORT}",
    # The four bytes in the middle are the size.
    rb"RIFF....WAVE": f"a WAV recording; {_EXPORT}",
    rb"%PDF-": "a PDF document; give the file of numbers itself",
    # PNG, JPEG or GIF.
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture; give the file of numbers itself",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive; unpack it first",
    rb"\x04\x22\x4d\x18": "an LZ4 archive; unpack it first",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive; unpack it first",
    # The mark stands 257 bytes into the header of the first member.
    rb".{257}ustar[\x00 ]": "a tar archive; unpack it first",
}


def check_size(unpacked_bytes: int, packed_bytes: int) -> None:
    """Refuses a file that unpacks to far more than its size, before it fills the memory."""
    limit = max(_ALWAYS_ALLOWED_BYTES, _GREATEST_RATIO * packed_bytes)
    limit = min(limit, _GREATEST_BYTES)
    if unpacked_bytes > limit:
        raise ValueError(
            f"it unpacks to more than {limit // 2**20:,} MiB, the limit for a file of its size; "
            "store the data without compression"
        )


def unpack(data: bytes) -> bytes:
    """The content of a file, unpacked if it is compressed. A format that is not read is refused."""
    # Every layer is measured against the file itself, or the limit would grow with each of them.
    packed_bytes = len(data)
    for layer in range(_MOST_LAYERS + 1):
        names = [name for name, (start, _) in _COMPRESSIONS.items() if re.match(start, data)]
        if not names:
            break
        if layer == _MOST_LAYERS:
            raise ValueError(f"it is compressed more than {_MOST_LAYERS} times over")
        _, pieces = _COMPRESSIONS[names[0]]
        content = io.BytesIO()
        try:
            for piece in pieces(data):
                content.write(piece)
                check_size(content.tell(), packed_bytes)
        except (EOFError, OSError, lzma.LZMAError, zlib.error):
            raise ValueError(f"this {names[0]} archive is cut short or damaged") from None
        data = content.getvalue()
    for signature, description in _REFUSED_FORMATS.items():
        if re.match(signature, data, re.DOTALL):
            raise ValueError(f"it is {description}")
    return data
