"""The names of a table's columns. A wrong name is a wrong result, so a doubtful one is none."""

import re
from typing import NamedTuple

from .cells import is_number
from .lines import DELIMITER_BUT_SPACE, is_comment, split

# A cell of a row of units, or of a rule, which may stand between the names and the data.
_UNIT = re.compile(
    r"[(\[].*[)\]]"  # Anything in parentheses or brackets.
    r"|[-=:_+ ]*"  # A piece of a rule, or nothing.
    r"|([fpnµumckMG]?(s|m|g|V|A|Hz|eV|J|K|W|Pa|rad)"  # An SI unit, perhaps with a prefix,
    r"|sec|[Ss]econds?|[Vv]olts?|[Aa]mp(ere)?s?|deg|°C?|%|a\.?u\.?)"  # or another usual one,
    r"([/^].+)?"  # perhaps divided by more or raised to a power, as in m/s.
)
# Further units, which are known only in a line below the names, as weather services write it.
_WEATHER_UNIT = re.compile(r"yr|mo|dy|hr|mn|deg[TCF]|hPa|mbar|n?mi|ft|kts?")
# The name of a first column that shows a line to hold names, though another line follows it.
_SHORT_CLOCK_NAME = re.compile(r"t|yy|yyyy", re.IGNORECASE)
# A line that says in so many words that it gives the names.
_DECLARATION = re.compile(
    r"(?:#!\s*FIELDS\s"  # It starts with PLUMED's "#! FIELDS",
    r"|\*\s"  # with MAD-X's star,
    r"|(?:[#%!/\s]*)(?i:columns|fields|variables)\s*[:=])"  # or like "# columns:".
    r"(?P<names>.*)"
)
# One of those names: anything in quotes, or else a run without white space, commas or semicolons.
_DECLARED_NAME = re.compile(r'"[^"]*"|[^\s,;]+')
# Grace's name for a set of data, counted from 0: @ s0 legend "x", or @ legend string 0 "x".
_GRACE_LEGEND = re.compile(
    r'@\s*(?:s(?P<set>\d+)\s+legend|legend\s+string\s+(?P<string>\d+))\s+"(?P<name>.*)"'
)
# Grace's label of an axis: @ xaxis label "Time".
_GRACE_AXIS = re.compile(r'@\s*(?P<axis>[xy])axis\s+label\s+"(?P<name>.*)"')
# A line that sets something.
_SETTING = re.compile(
    r"\s*(@|#!|\$ +%)"  # It starts as those of Grace, PLUMED and MAD-X do,
    r"|.*(=|:\s|:$)"  # or has "=", or a colon that ends a word, as in "dt = 0.1" and "seed: 4".
)
# A word that belongs in a sentence, and not in a row of names.
_PROSE_WORD = re.compile(
    r"the|of|by|from|with|for|was|were|is|are|this|these|using|and|at|on|to|see|made|run|file"
    r"|data|output|results?|simulation|units|version|copyright"  # Usual words of titles.
    r"|[a-z]{3,}(ed|ly)"  # A participle or an adverb.
    r"|.*[a-z][.!?]",  # The last word of a sentence.
    re.IGNORECASE,
)
# Names of columns that look like such words, and any word of one or two characters.
_NAME_LIKE_PROSE = re.compile(r"speed|anomaly|fixed|no\.|.{1,2}", re.IGNORECASE)
# The usual starts of the name of a first column.
_FIRST_COLUMN_NAME = re.compile(r"time|step|turn|iter|index|date|year|frame|sample", re.IGNORECASE)
# After such a name, only these words make the line a sentence, as in "Time of flight".
_SURELY_PROSE = ("the", "of", "is", "in")
# A name that reads like prose has at most this many words.
_MOST_WORDS_OF_NAME = 4
# What parts names that hold spaces: two or more spaces, a tab, or a comma or a semicolon.
_WIDE_GAP = re.compile(r"\s{2,}|\t|\s*[,;]\s*")
# White space that no opening bracket follows, so that "time (s)" stays one name.
_GAP_BEFORE_NAME = re.compile(r"\s+(?![(\[\s])")


class FirstRow(NamedTuple):
    """The first row of data, which the names have to fit."""

    text: str
    delimiter: str
    # The number of columns of the table.
    width: int


def declares_names(line: str) -> bool:
    """Whether a line is a comment that says that it gives the names, as "# columns: t, x" does."""
    return is_comment(line) and bool(_DECLARATION.match(line.strip()))


def _names_above_units(lines: list[str], first: FirstRow) -> list[str] | None:
    """The names, if the last two lines are names and units. Both may run on into settings."""
    if first.delimiter == " " or len(lines) < 2:
        return None
    upper = split(lines[-2], first.delimiter)
    lower = split(lines[-1], first.delimiter)
    if min(len(upper), len(lower)) < first.width or any(map(is_number, upper)):
        return None
    names = upper[: first.width]
    given = [name for name in names if name]
    if not given or len(set(given)) < len(given):
        return None
    units = [unit for unit in lower[: first.width] if unit]
    # Names would not recur, as units do.
    units_recur = len(set(units)) < len(units)
    known_units = [unit for unit in units if _UNIT.fullmatch(unit)]
    if units_recur or 2 * len(known_units) > first.width or len(lower) > first.width:
        return names
    return None


def _spaced_names_above_units(lines: list[str], width: int) -> list[str] | None:
    """The names, if the last two lines are names and units with only spaces between them."""
    if len(lines) < 2:
        return None
    names = lines[-2].lstrip("#%!/ ").split()
    units = lines[-1].lstrip("#%!/ ").split()
    if len(names) != width or len(units) != width or not _readings(lines[-2], " "):
        return None
    starts_with_clock = _FIRST_COLUMN_NAME.match(names[0]) or _SHORT_CLOCK_NAME.fullmatch(names[0])
    known = [unit for unit in units if _UNIT.fullmatch(unit) or _WEATHER_UNIT.fullmatch(unit)]
    if starts_with_clock and 2 * len(known) > width and not _SETTING.match(lines[-2]):
        return names
    return None


def _declared_names(lines: list[str], width: int) -> list[str] | None:
    """The names in the last declaration that has one for each column."""
    for line in reversed(lines):
        declaration = _DECLARATION.match(line.strip())
        if declaration is None:
            continue
        names = [name.strip('"') for name in _DECLARED_NAME.findall(declaration["names"])]
        if len(names) == width:
            return names
        if line.startswith("#!"):
            # PLUMED has no other line of names, so if this one miscounts, the columns have none.
            return [""] * width
    return None


def _grace_names(lines: list[str], width: int) -> list[str] | None:
    """The label of Grace's x axis, and its legends if they count the other columns rightly."""
    legends = {}
    axes = {}
    for line in lines:
        legend = _GRACE_LEGEND.match(line)
        if legend:
            column = int(legend["set"] or legend["string"]) + 1
            legends[column] = legend["name"]
        axis = _GRACE_AXIS.match(line)
        if axis:
            axes[axis["axis"]] = axis["name"]
    if not legends and not axes:
        return None
    if not legends and width == 2:
        legends = {1: axes.get("y", "")}
    if max(legends, default=0) != width - 1:
        legends = {}
    return [axes.get("x", "")] + [legends.get(column, "") for column in range(1, width)]


def _is_prose(text: str) -> bool:
    """Whether a text reads as a sentence or a title, with single spaces between its words."""
    words = text.strip().split(" ")
    if len(words) < 2 or not all(words) or DELIMITER_BUT_SPACE.search(text):
        return False
    if _FIRST_COLUMN_NAME.match(words[0]):
        return any(word.lower() in _SURELY_PROSE for word in words)
    if any(_PROSE_WORD.fullmatch(word) and not _NAME_LIKE_PROSE.fullmatch(word) for word in words):
        # A symbol such as x shows that these are names after all.
        has_symbol = any(len(word) == 1 and word != "a" for word in words)
        return not has_symbol
    lower_case_follows = all(word.islower() and word.isalpha() for word in words[1:])
    is_sentence_case = words[0].istitle() and lower_case_follows
    return is_sentence_case and len(words) > 2 and min(map(len, words)) > 1


def _readings(line: str, delimiter: str) -> list[list[str]]:
    """The ways in which a line might be split into names."""
    comment = is_comment(line)
    text = line.lstrip("#%!/ ") if comment else line
    readings = [split(text, delimiter)]
    parts = _WIDE_GAP.split(text.strip())
    if comment or delimiter == " ":
        readings += [parts, _GAP_BEFORE_NAME.split(text.strip())]
    # A part of a comment may be too wordy for a name, as "both saved as raw counts" is.
    wordy = [part for part in parts if len(part.split()) > _MOST_WORDS_OF_NAME]
    if comment and any(map(_is_prose, wordy)):
        return []
    if not _is_prose(text):
        return readings
    if comment:
        return []
    # The words of a title are not names, but the whole of it may name a single column.
    return [names for names in readings if len(names) == 1]


def _fit_to_columns(names: list[str], line: str, first: FirstRow) -> list[str] | None:
    """One of the `names` from a `line` for each column, or None if their numbers differ."""
    if len(names) == first.width:
        return names
    # R and pandas leave their column of row numbers without a name.
    may_lack_first_name = len(names) == first.width - 1 and line.startswith(('"', " "))
    if may_lack_first_name and split(first.text, first.delimiter)[0] in ("0", "1"):
        return ["", *names]
    # Columns at the end may have a name and no values.
    cell_count = first.text.count(first.delimiter) + 1
    if first.delimiter != " " and len(names) > first.width and len(names) == cell_count:
        return names[: first.width]
    return None


def _nearest_names(lines: list[str], first: FirstRow) -> list[str] | None:
    """The names in the line just above the data. Only units, rules and settings may be between."""
    # With no other line to name them, columns may well be called "s" and "V".
    names_like_units = None
    for line in reversed(lines):
        comment = is_comment(line)
        readings = _readings(line, first.delimiter)
        has_numbers = any(is_number(word) for words in readings for word in words)
        # A line with the table's own delimiter is a header, even if a name holds "=".
        is_header = not comment and first.delimiter != " " and first.delimiter in line
        if (_SETTING.match(line) and not is_header) or (comment and has_numbers):
            continue
        is_units = False
        for words in readings:
            is_units = all(map(_UNIT.fullmatch, words))
            if is_units:
                if len(words) == first.width and all(map(str.isalpha, words)):
                    names_like_units = words
                break
            names = _fit_to_columns(words, line, first)
            if names:
                # A comment that is further from the data may fit their width by chance.
                return names_like_units if comment and names_like_units else names
        # Above a line of other words, a line that fits would do so only by chance.
        if not is_units and not has_numbers and (comment or first.delimiter == " "):
            break
    return names_like_units


def find_names(above: list[str], first: FirstRow) -> list[str]:
    """The name of each column, or "", from the lines `above` the first row of data."""
    comments = [line for line in above if is_comment(line)]
    others = [line for line in above if not is_comment(line)]
    return (
        _names_above_units(others, first)
        or _declared_names(above, first.width)
        or _grace_names(above, first.width)
        or _spaced_names_above_units(above, first.width)
        or _nearest_names(others, first)
        or _nearest_names(comments, first)
        or [""] * first.width
    )
