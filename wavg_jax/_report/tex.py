"""The verdicts as a LaTeX `tabular`. It is ASCII, and needs no package."""

import math
import textwrap
import unicodedata
from decimal import ROUND_CEILING, Decimal

import numpy as np
import xarray as xr

from .._validation.evidence import WindowEnds
from .rows import has_prediction, is_measured, laws_in, measurement, shown_rows

# The Greek letters that LaTeX has commands for. Unicode spells one of them "lamda".
_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
}
_SYMBOLS = {
    **{sign: f"\\{sign}" for sign in "&%#_{}"},
    # Alone, these would form ligatures, or be read as part of the \\ that ends the row before.
    **{sign: f"{{{sign}}}" for sign in "[]*"},
    **{sign: f"{sign}{{}}" for sign in "-'"},
    **{sign: f"${sign}$" for sign in "<>|"},
    **{letter: f"$\\{name}$" for letter, name in _GREEK.items() if letter.islower()},
    **{letter: f"$\\{name.title()}$" for letter, name in _GREEK.items() if letter.isupper()},
    **{sign: f"$^{{{plain}}}$" for sign, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-", strict=True)},
    **{sign: f"$_{digit}$" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "\\": r"$\backslash$",
    # \$ would take its glyph from a font that a small installation has only as a bitmap.
    "$": r"{\upshape\char36}",
    '"': r"{\ttfamily\char34}",
    "^": r"\^{}",
    "~": r"\~{}",
    "`": r"\`{}",
    "“": "{``}",
    "”": "{''}",
    "‘": "{`}",
    "’": "{'}",
    "–": "{--}",
    "—": "{---}",
    "…": r"\dots{}",
    "−": "$-$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "√": r"$\surd$",
    "∞": r"$\infty$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "⟨": r"$\langle$",
    "⟩": r"$\rangle$",
    "ß": r"\ss{}",
    "æ": r"\ae{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
}
# The command for each combining accent.
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
# The mark of a fit that has not settled.
_UNSETTLED = r"$^\dagger$"
# A float holds no more decimal places of an exponent.
_MOST_PLACES = 15
# A half-width with more decimal places is written with a power of ten.
_MOST_PLAIN_PLACES = 5
# A law has at least this many decimal places, however wide the interval beside it.
_LEAST_LAW_PLACES = 4
# To keep the table on the page, a window's name and a heading break after so many characters.
_NAME_WIDTH = 18
_HEADING_WIDTH = 64


def _character(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if character.isspace():
        return " "
    if character.isascii() and character.isprintable():
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        base = r"\i" if letter == "i" else letter
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def escaped(text: str) -> str:
    """TeX that prints the text. A character that its fonts lack is printed as its code point."""
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _wrapped(text: str, width: int) -> str:
    """TeX that prints the text in one cell, on several lines if it is long."""
    if len(text) <= width:
        return escaped(text)
    lines = r" \\ ".join(map(escaped, textwrap.wrap(text, width)))
    return rf"\begin{{tabular}}[t]{{@{{}}l@{{}}}}{lines}\end{{tabular}}"


def rounded(value: float, width: float) -> tuple[Decimal, Decimal]:
    """The half-width to two digits, and the value to the same place.

    The half-width is rounded up so far that the rounded interval holds the given one.
    """
    magnitude = math.floor(math.log10(max(width, 10.0 ** (1 - _MOST_PLACES))))
    while True:
        last_place = Decimal(1).scaleb(magnitude - 1)
        centre = Decimal(value).quantize(last_place)
        reach = Decimal(width) + abs(centre - Decimal(value))
        reach = reach.quantize(last_place, ROUND_CEILING)
        if reach < 100 * last_place:
            # The sum turns −0 into 0.
            return centre + 0, reach
        magnitude += 1


def _numbers(value: float, width: float, law: float) -> tuple[str, str]:
    """The cells of a measurement and of its law."""
    places = 0
    if not math.isfinite(value):
        measured = "--"
    elif not math.isfinite(width):
        measured = f"${value:.2f}$ (no interval)"
    else:
        centre, reach = rounded(value, width)
        places = -int(reach.as_tuple().exponent)
        measured = rf"${centre:f} \pm {reach:f}$"
        if places > _MOST_PLAIN_PLACES:
            digits = reach.scaleb(places - 1)
            measured = rf"${centre:f} \pm {digits:f} \times 10^{{{1 - places}}}$"
    predicted = f"${law:.{max(places, _LEAST_LAW_PLACES)}f}$" if math.isfinite(law) else "--"
    return measured, predicted


def _window_names(table: xr.Dataset) -> list[str]:
    """Unlike a figure, a table has room for the digits that tell close pairs apart."""
    windows = WindowEnds.of(table)
    return [
        f"$({p:g}, {q:g})$" if math.isfinite(p) and scale == 1 else _wrapped(name, _NAME_WIDTH)
        for p, q, scale, name in zip(
            table.p.values, table.q.values, windows.scale, windows.names, strict=True
        )
    ]


def _rows(table: xr.Dataset, quantity: str) -> list[str]:
    """`quantity` is what the heading above these rows says that they measure."""
    value, width, is_power = measurement(table)
    law = np.where(has_prediction(table), table.predicted, np.nan)
    lines = []
    for row, name in enumerate(_window_names(table)):
        measured, predicted = _numbers(value[row], width[row], law[row])
        own_quantity = "power" if is_power[row] else "exponent"
        if own_quantity != quantity and math.isfinite(value[row]):
            measured = f"{own_quantity} {measured}"
        verdict = table.verdict.values[row]
        is_settled = table.status.values[row] == ("algebraic" if is_power[row] else "ok")
        if math.isfinite(value[row]) and not is_settled:
            measured += _UNSETTLED
        lines.append(rf"{name} & {measured} & {predicted} & {verdict} \\")
    return lines


def _across(text: str) -> str:
    """A row that holds this TeX alone."""
    return rf"\multicolumn{{4}}{{l}}{{{text}}} \\"


def verdicts(table: xr.Dataset) -> str:
    """The rows of the report's table, under a heading for each law."""
    shown = table.isel(pair=shown_rows(table))
    lines = [
        f"% Written by wavg-jax. The margin of the verdicts is {table.margin:g}.",
        r"\begin{tabular}{llll}",
        r"\hline",
        r"window & measured (95\%) & law & verdict \\",
        r"\hline",
    ]
    for law, rows in laws_in(shown):
        heading = f"The {law.quantity} for {law.name}"
        if law.has_prediction:
            heading += f", against {law.formula}"
        lines.append(_across(_wrapped(heading, _HEADING_WIDTH)))
        lines += [*_rows(shown.isel(pair=rows), law.quantity), r"\hline"]
    if any(_UNSETTLED in line for line in lines):
        lines.append(_across(f"{_UNSETTLED} Not settled: it describes the computed range only."))
    count = shown.sizes["pair"]
    whole_count = is_measured(table).sum()
    if count == 0:
        lines.append(_across("No exponent was measured."))
    elif count < whole_count:
        lines.append(_across(f"These are {count} of {whole_count:,} rows, some of each verdict."))
    return "\n".join([*lines, r"\end{tabular}", ""])
