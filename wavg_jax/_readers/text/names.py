"""The names of a table's columns. A wrong name is a wrong result, so a doubtful one is none."""

import re

from .lines import is_comment, split
from .spelling import is_number

_UNIT = re.compile(
    r"[(\[].*[)\]]|[-=:_+ ]*|([fpnµumckMG]?(s|m|g|V|A|Hz|eV|J|K|W|Pa|rad)"
    r"|sec|[Ss]econds?|[Vv]olts?|[Aa]mp(ere)?s?|deg|°C?|%|a\.?u\.?)([/^].+)?"
)
_DECLARED = re.compile(
    r"(?:#!\s*FIELDS\s|\*\s|(?:[#%!/\s]*)(?i:columns|fields|variables)\s*[:=])(.*)"
)
_LEGEND = re.compile(r'@\s*(?:s(\d+)\s+legend|legend\s+string\s+(\d+))\s+"(.*)"')
_AXIS = re.compile(r'@\s*([xy])axis\s+label\s+"(.*)"')
# A line that sets something, as "dt = 0.1" and "#! SET min pi" do.
_SETTING = re.compile(r"\s*(@|#!|\$ +%)|.*(=|:\s|:$)")
_PROSE = re.compile(
    r"the|of|by|from|with|for|was|were|is|are|this|these|using|and|at|on|to|see|made|run|file"
    r"|data|output|results?|simulation|units|version|copyright|[a-z]{3,}(ed|ly)|.*[a-z][.!?]",
    re.IGNORECASE,
)
_NOT_PROSE = re.compile(r"speed|anomaly|fixed|no\.|.{1,2}", re.IGNORECASE)
_FIRST_COLUMN = re.compile(r"time|step|turn|iter|index|date|year|frame|sample", re.IGNORECASE)


def declares(line: str) -> bool:
    return is_comment(line) and bool(_DECLARED.match(line.strip()))


def _declared(above: list[str], width: int) -> list[str] | None:
    """The names that PLUMED, MAD-X, Grace or the like state; blank if they miscount."""
    for line in reversed(above):
        if found := _DECLARED.match(line.strip()):
            names = [name.strip('"') for name in re.findall(r'"[^"]*"|[^\s,;]+', found[1])]
            if len(names) == width or line.startswith("#!"):
                return names if len(names) == width else [""] * width
    legends = {int(m[1] or m[2]) + 1: m[3] for line in above if (m := _LEGEND.match(line))}
    axes = {m[1]: m[2] for line in above if (m := _AXIS.match(line))}
    if not (legends or axes):
        return None
    if not legends and width == 2:
        legends = {1: axes.get("y", "")}
    fits = max(legends, default=0) == width - 1
    return [axes.get("x", ""), *(legends.get(i, "") * fits for i in range(1, width))]


def _is_prose(words: list[str]) -> bool:
    """For words with only a space between them."""
    if _FIRST_COLUMN.match(words[0]):
        return any(word.lower() in ("the", "of", "is", "in") for word in words)
    if any(_PROSE.fullmatch(word) and not _NOT_PROSE.fullmatch(word) for word in words):
        return not any(len(word) == 1 and word != "a" for word in words)
    sentence = words[0].istitle() and all(word.islower() and word.isalpha() for word in words[1:])
    return len(words) > 2 and sentence and min(map(len, words)) > 1


def _readings(line: str, delimiter: str) -> list[list[str]]:
    """The ways in which a line might be a row of names."""
    bare = line.lstrip("#%!/ ") if is_comment(line) else line
    options = [split(bare, delimiter)]
    if delimiter == " " or is_comment(line):
        options += [re.split(r"\s{2,}|\t|\s*[,;]\s*", bare.strip())]
        options += [re.split(r"\s+(?![(\[\s])", bare.strip())]
    words = bare.strip().split(" ")
    if len(words) > 1 and all(words) and not re.search(r"[\t,;|]", bare) and _is_prose(words):
        return [option for option in options if len(option) == 1 and not is_comment(line)]
    return options


def _fitted(
    names: list[str], line: str, delimiter: str, width: int, first: str
) -> list[str] | None:
    if len(names) == width:
        return names
    # R and pandas leave their column of row numbers without a name.
    if len(names) == width - 1 and line[0] in '" ' and split(first, delimiter)[0] in ("0", "1"):
        return ["", *names]
    # Columns at the end may have a name and no values.
    if delimiter != " " and width < len(names) == first.count(delimiter) + 1:
        return names[:width]
    return None


def _two_rows(rows: list[list[str]], width: int) -> list[str] | None:
    """Names above a row of units, both of which may run on into settings."""
    if len(rows) < 2 or min(map(len, rows)) < width:
        return None
    names, units = (row[:width] for row in rows[-2:])
    distinct = len(set(names) - {""}) == width - names.count("") > 0 and not any(
        map(is_number, rows[-2])
    )
    repeated = len(set(filter(None, units))) < len(list(filter(None, units)))
    mostly = 2 * sum(bool(unit and _UNIT.fullmatch(unit)) for unit in units) > width
    return names if distinct and (repeated or mostly or len(rows[-1]) > width) else None


def _nearest(lines: list[str], delimiter: str, width: int, first: str) -> list[str] | None:
    """From the line just above the data. Only units, rules and settings may stand between."""
    units = None
    for line in reversed(lines):
        options, comment = _readings(line, delimiter), is_comment(line)
        numbers = any(is_number(word) for names in options for word in names)
        setting = _SETTING.match(line) and (comment or delimiter == " " or delimiter not in line)
        if setting or (comment and numbers):
            continue
        for names in options:
            if all(_UNIT.fullmatch(word) for word in names):
                # With no other line to name them, columns may well be called "s" and "V".
                units = names if len(names) == width and all(map(str.isalpha, names)) else units
                break
            if found := _fitted(names, line, delimiter, width, first):
                return units if units and comment else found
        else:
            if not numbers and (comment or delimiter == " "):
                break
    return units


def find_names(above: list[str], delimiter: str, kinds: list[str], first: str) -> list[str]:
    """`above` holds the lines before `first`, the first row of data. No name is ""."""
    width = len(kinds)
    plain, comments = ([line for line in above if is_comment(line) == x] for x in (False, True))
    rows = [split(line, delimiter) for line in plain[-2:]] if delimiter != " " else []
    return (
        _two_rows(rows, width)
        or _declared(above, width)
        or _nearest(plain, delimiter, width, first)
        or _nearest(comments, delimiter, width, first)
        or [""] * width
    )
