"""Tables and JSON on standard output; progress and messages on standard error."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from enum import IntEnum

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from .._numerics.progress import Meter, drawing

# A log gets a line of progress at every tenth of the work, and at least this often.
_LOG_SECONDS = 60
# This is wide enough for any table. A number must never be cut to fit.
_CONSOLE_WIDTH = 100_000


class ExitStatus(IntEnum):
    SUCCESS = 0
    # The machine, a file system or a check of the results failed.
    FAILED = 1
    BAD_INPUT = 2
    # The command worked, and the law was refuted for some pair.
    REFUTED = 3
    # Shells report this status after Ctrl-C.
    INTERRUPTED = 130


def _printable(text: str) -> str:
    """Users' text cannot move the cursor or recolour the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def say(message: str) -> None:
    """Prints a line on standard error."""
    print(f"wavg: {_printable(message)}", file=sys.stderr, flush=True)


def show(text: str) -> None:
    """Prints a line on standard output."""
    print(_printable(text))


def _strict_json(value: object) -> object:
    """The value in the types of strict JSON, which has no NaN, infinity or complex number."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict_json(item) for item in value]
    if isinstance(value, complex):
        return [_strict_json(value.real), _strict_json(value.imag)]
    if isinstance(value, float) and math.isnan(value):
        return None
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    return value


def show_json(document: Mapping[str, object]) -> None:
    print(json.dumps(_strict_json(dict(document)), allow_nan=False, indent=1))


def show_table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = Table(*headers, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        # As `Text`, a cell is not searched for markup.
        cells = [Text(_printable(cell)) for cell in row]
        table.add_row(*cells)
    Console(width=_CONSOLE_WIDTH).print(table)


class _ProgressLog:
    """Shows progress as a few lines, for a log file."""

    def __init__(self, unit: str) -> None:
        self._unit = unit
        # The time of each line, and the work that was done by then.
        self._logged: list[tuple[float, int]] = []

    def report(self, done: int, total: int) -> None:
        now = time.monotonic()
        if self._logged:
            last_time, last_done = self._logged[-1]
            is_new_tenth = 10 * done // total != 10 * last_done // total
            if not is_new_tenth and now - last_time < _LOG_SECONDS:
                return
        self._logged.append((now, done))
        line = f"{done:,} of {total:,} {self._unit}"
        # A sweep that resumes does not start from zero.
        first_time, first_done = self._logged[0]
        if first_done < done < total:
            seconds_left = (now - first_time) * (total - done) / (done - first_done)
            line += f", {timedelta(seconds=round(seconds_left))} left"
        say(line)


@contextmanager
def progress(unit: str) -> Iterator[Callable[[int, int], None]]:
    """A function of (done, total) that draws a bar on a terminal, and writes lines in a log."""
    if not sys.stderr.isatty():
        yield _ProgressLog(unit).report
        return
    meter = Meter(unit)
    with ExitStack() as bar:

        def report(done: int, total: int) -> None:
            """The bar is drawn from the first report until the work is done."""
            is_first = meter.count.total is None
            meter.report(done, total)
            if is_first:
                bar.enter_context(drawing(meter, delay=0, stays=True))
            if done == total:
                bar.close()

        yield report
