"""Tables and JSON on standard output; progress and messages on standard error."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

FAILED, BAD_INPUT, REFUTED, INTERRUPTED = 1, 2, 3, 130
# A log gets a line of progress at every tenth of the work, and at least this often.
_LOG_SECONDS = 60


def _printable(text: str) -> str:
    """Users' text cannot move the cursor or recolour the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def say(message: str) -> None:
    print(f"wavg: {_printable(message)}", file=sys.stderr, flush=True)


def show(text: str) -> None:
    print(_printable(text))


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, complex):
        return [_strict(value.real), _strict(value.imag)]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def show_json(document: dict[str, Any]) -> None:
    print(json.dumps(_strict(document), allow_nan=False, indent=1))


def show_table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = Table(*headers, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*(Text(_printable(cell)) for cell in row))
    # Wide enough for any table: a number must never be cut to fit.
    Console(width=10_000).print(table)


@contextmanager
def progress(unit: str) -> Iterator[Callable[[int, int], None]]:
    """A function of (done, total) that draws a bar on a terminal, and writes lines in a log."""
    if sys.stderr.isatty():
        with Progress(console=Console(stderr=True), speed_estimate_period=600) as bar:
            tasks: list[Any] = []

            def draw(done: int, total: int) -> None:
                if not tasks:
                    tasks.append(bar.add_task(f"{total:,} {unit}", total=total, completed=done))
                bar.update(tasks[0], completed=done)
                if done == total:
                    bar.stop()

            yield draw
        return

    marks: list[tuple[float, int]] = []

    def write(done: int, total: int) -> None:
        now, line = time.monotonic(), f"{done:,} of {total:,} {unit}"
        if marks:
            (start, first), (then, last) = marks[0], marks[-1]
            if 10 * done // total == 10 * last // total and now - then < _LOG_SECONDS:
                return
            if first < done < total:
                left = (now - start) * (total - done) / (done - first)
                line += f", {timedelta(seconds=round(left))} left"
        marks.append((now, done))
        say(line)

    yield write
