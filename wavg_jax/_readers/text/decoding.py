"""From a user's file to text: the one place where bytes are decoded."""

import codecs
import re
import sys
import warnings
from pathlib import Path

from charset_normalizer import from_bytes

# The encoding that each byte order mark announces. Those of UTF-32 come first, since one of them
# starts like a mark of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# The code pages that are tried for a file that is not Unicode: Western, Central European, Cyrillic,
# Greek, Japanese, simplified Chinese, Korean, traditional Chinese, and that of the old Macintosh.
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp932 gbk cp949 cp950 mac_roman"
# A code page is guessed from at most this many of the lines that are not ASCII.
_SAMPLE_LINES = 200
# Three bytes in a row that are not ASCII. Western text has only an accent here and there.
_WORD_OF_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{3}")
# UTF-16 without a mark is recognised from this many of the first bytes.
_UTF16_SAMPLE_BYTES = 400
# Any other file with a zero among this many of its first bytes is not text.
_BINARY_SAMPLE_BYTES = 4096


def read_bytes(path: str | Path) -> bytes:
    """The content of a file, or of standard input for "-"."""
    if str(path) == "-":
        return sys.stdin.buffer.read()
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None


def _evident_encoding(data: bytes) -> str | None:
    """The encoding that a byte order mark announces, or that the pattern of zeros shows."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Digits and punctuation in UTF-16 have a zero for every other byte.
    head = data[:_UTF16_SAMPLE_BYTES]
    even_zeros = head[::2].count(0)
    odd_zeros = head[1::2].count(0)
    quarter = len(head) // 4
    many_on_one_side = max(even_zeros, odd_zeros) > quarter
    few_on_the_other = 4 * min(even_zeros, odd_zeros) <= quarter
    if many_on_one_side and few_on_the_other:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _decode_any_encoding(data: bytes, name: str) -> str:
    encoding = _evident_encoding(data)
    if encoding is None and b"\0" in data[:_BINARY_SAMPLE_BYTES]:
        raise ValueError(f"{name} is not a text file")
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise ValueError(f"{name} is not valid {encoding} at byte {error.start}") from None
    # Digits are the same in all code pages, so a wrong guess can spoil only names.
    lines = [line for line in data.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:_SAMPLE_LINES])
    guess = None
    if _WORD_OF_OTHER_SCRIPT.search(sample):
        guess = from_bytes(sample, cp_isolation=_CODE_PAGES.split()).best()
    # The Western code page is taken when nothing speaks for another.
    code_page = guess.encoding if guess else "cp1252"
    warnings.warn(
        f"{name} is not UTF-8 and was read as {code_page}; save it as UTF-8 if names look wrong",
        UnicodeWarning,
        stacklevel=2,
    )
    return data.decode(code_page, errors="replace")


def decode(data: bytes, name: str) -> str:
    """The text of the file `name`, with "\\n" for every line end."""
    text = _decode_any_encoding(data, name)
    if "\r" in text:
        # Python's csv module writes the first of these on Windows.
        for line_end in ("\r\r\n", "\r\n", "\r"):
            text = text.replace(line_end, "\n")
    # Tools that join or re-save files leave more than one mark, and DOS an end-of-file byte.
    return text.lstrip("\ufeff").removesuffix("\x1a")
