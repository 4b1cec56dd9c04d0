"""Numbers as people and their programs write them, and the marks of a missing one."""

import re

# A real number without a sign: 12, 12., 1.5 or .5, perhaps with an exponent such as e-3.
_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
# A number as Python spells it: real, imaginary (2j) or complex (1-2j), perhaps with a sign.
_PYTHON_NUMBER = re.compile(rf"[+-]?{_UNSIGNED}(?:(?:[+-]{_UNSIGNED})?j)?", re.ASCII)
# A fraction and then a signed exponent of three digits, from which Fortran drops the letter, as in
# 5.68-304.
_BARE_EXPONENT = re.compile(r"(?P<mantissa>[+-]?\d*\.\d+)(?P<exponent>[+-]\d{3})")
# What Python writes in place of the characters of other programs.
_PYTHON_CHARACTERS = str.maketrans(
    {
        # The letter of an exponent. Fortran writes D for double precision.
        **dict.fromkeys("EDd", "e"),
        # The imaginary unit.
        **dict.fromkeys("iIJ", "j"),
        # The minus sign and the dash of typeset text.
        **dict.fromkeys("−–", "-"),
        # The parentheses of a complex number, and apostrophes or fixed spaces between thousands.
        **dict.fromkeys("()'’\u00a0\u202f\u2009", ""),
    }
)
# The spaces that may stand within a number.
_INNER_SPACES = re.compile(
    r"(?<=\d) (?=\d{3}(?!\d))"  # One between a digit and exactly three more, as in 4 000.
    r"| +(?=[+-])"  # Any before a sign.
    r"|(?<=[+-]) +"  # Any after a sign.
)
# For each mark between thousands: one to three digits that do not start with 0, then groups of
# three, and perhaps decimals after the other mark.
_WITH_THOUSANDS = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
# What stands in a cell that has no finite value.
_MISSING = re.compile(
    r""  # Nothing at all.
    r"|[+-]?(nan|inf(inity)?)"  # The floats that are not finite.
    r"|n/?a|<na>|nat|null|none|missing"  # The words of R, pandas and databases.
    r"|-+|\?"  # Dashes or a question mark.
    r"|\*+"  # The stars that Fortran writes when a number overflows its field.
    r"|#\S+",  # An error of Excel, such as #N/A.
    re.IGNORECASE,
)


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or says in any usual way that it has no finite value."""
    return bool(_MISSING.fullmatch(cell.strip()))


def may_have_thousands(cell: str, mark: str) -> bool:
    """Whether a cell could be a number with `mark` between its thousands."""
    return bool(_WITH_THOUSANDS[mark].fullmatch(cell))


def _without_thousands(text: str, mark: str) -> str | None:
    """Python's spelling of a number with `mark` between its thousands, or None if it is not one."""
    if not may_have_thousands(text, mark):
        return None
    return text.replace(mark, "").replace(",", ".")


def _in_python_characters(text: str) -> str:
    text = text.translate(_PYTHON_CHARACTERS)
    # Mathematica writes 1.5*^-3.
    text = text.replace("*^", "e")
    # Julia writes 2im, which has become 2jm by now.
    text = text.replace("jm", "j")
    # Mathematica and SymPy write 2*I.
    text = text.replace("*j", "j")
    if " " in text:
        text = _INNER_SPACES.sub("", text)
    # A format with a fixed plus sign writes 1+-2j.
    return text.replace("+-", "-")


def standard_spelling(cell: str, decimal: str) -> str | None:
    """A number with the decimal mark `decimal` as Python spells it, or None if it is not one."""
    text = cell.strip()
    if _PYTHON_NUMBER.fullmatch(text):
        if decimal == "." or "." not in text:
            return text
        return _without_thousands(text, ".")
    if text.startswith("(") and text[-2:-1] not in "ij":
        # Accountants mean a negative number by parentheses, and others a unit or a footnote.
        # Only a complex number, as in (1+2j), is safe to read.
        return None
    text = _in_python_characters(text)
    thousands_mark = "," if decimal == "." else "."
    if thousands_mark in text:
        return _without_thousands(text, thousands_mark)
    text = text.replace(",", ".")
    bare = _BARE_EXPONENT.fullmatch(text)
    if bare:
        return f"{bare['mantissa']}e{bare['exponent']}"
    return text if _PYTHON_NUMBER.fullmatch(text) else None


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    return standard_spelling(cell, ".") is not None or standard_spelling(cell, ",") is not None
