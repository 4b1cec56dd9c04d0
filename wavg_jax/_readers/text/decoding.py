"""From a user's file to text: the one place where bytes are decoded."""

import codecs
import sys
import warnings
from pathlib import Path

from charset_normalizer import from_bytes

# The UTF-32 marks come first, since one of them starts like a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LEGACY = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949", "cp950", "mac_roman"]


def read_bytes(path: str | Path) -> bytes:
    """The content of a file, or of standard input for "-"."""
    if str(path) == "-":
        return sys.stdin.buffer.read()
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Digits and punctuation in UTF-16 have a zero for every other byte.
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 >= 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _legacy_encoding(data: bytes, name: str) -> str:
    """A guess at the code page. Digits are the same in all; only names can come out wrong."""
    lines = [line for line in data.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:200])
    # Western text has an accent here and there. Other scripts have whole words of high bytes.
    runs = bytes(byte >= 128 for byte in sample)
    guess = from_bytes(sample, cp_isolation=_LEGACY).best() if b"\1\1\1" in runs else None
    encoding = guess.encoding if guess else "cp1252"
    warnings.warn(
        f"{name} is not UTF-8 and was read as {encoding}; save it as UTF-8 if names look wrong",
        UnicodeWarning,
        stacklevel=2,
    )
    return encoding


def decode(data: bytes, name: str) -> str:
    """The text of a file, with "\\n" for every line end."""
    encoding = _marked_encoding(data)
    if encoding is None and b"\0" in data[:4096]:
        raise ValueError(f"{name} is not a text file")
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"{name} is not valid {encoding} at byte {error.start}") from None
        text = data.decode(_legacy_encoding(data, name), errors="replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Tools that join or re-save files leave more than one mark, and DOS an end-of-file byte.
    return text.lstrip("\ufeff").removesuffix("\x1a")
