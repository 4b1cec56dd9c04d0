"""Shows how far a long call has come, as one line on a terminal or in a notebook.

The work only adds to a count. A thread of its own draws that count, so a short call draws nothing
and never imports rich.
"""

import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING, TextIO, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress

# What a counted loop runs over.
Step = TypeVar("Step")

# A call of the library shows its bar once it has lasted this many seconds.
_DELAY_SECONDS = 2.0
# A bar is drawn again after this many seconds.
_REDRAW_SECONDS = 0.5
# A bar estimates the time that is left from the speed in this many seconds, since chunks are slow.
_SPEED_SECONDS = 600
# A notebook does not tell its width, so its line has this many characters.
_NOTEBOOK_WIDTH = 80


class WorkCount:
    """How many units of some work are done. `total` is None while it is not known."""

    def __init__(self, unit: str, total: int | None, done: int = 0) -> None:
        self.unit = unit
        self.total = total
        self.done = done
        self._lock = threading.Lock()

    def add(self, amount: int) -> None:
        """Any thread may call this."""
        with self._lock:
            self.done += amount


class Meter:
    """Holds the count that a bar shows, which changes when the work enters another stage."""

    def __init__(self, unit: str, total: int | None = None) -> None:
        self.count = WorkCount(unit, total)

    def report(self, done: int, total: int) -> None:
        """For work that keeps its own count."""
        if self.count.total is None:
            # Work that resumes does not start from zero, and that must not pass for speed.
            self.count = WorkCount(self.count.unit, total, done)
        self.count.done = done


# The meter of the innermost call that is under way.
_METER: ContextVar[Meter | None] = ContextVar("meter", default=None)


def _is_notebook(stream: TextIO) -> bool:
    """Jupyter, Colab, Spyder and VS Code all replace the standard streams with ipykernel's."""
    return any(kind.__module__.startswith("ipykernel.") for kind in type(stream).__mro__)


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, and not a log."""
    stream = sys.stderr
    try:
        return _is_notebook(stream) or stream.isatty()
    except (AttributeError, ValueError):
        # The stream is missing, or closed.
        return False


def _is_worker() -> bool:
    """The threads and processes of Dask or of a pool would all draw on the same line."""
    if threading.current_thread() is not threading.main_thread():
        return True
    return multiprocessing.parent_process() is not None


@contextmanager
def _terminal_display(stream: TextIO, stays: bool) -> Iterator["Progress"]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(
        console=Console(file=stream, force_jupyter=False),
        auto_refresh=False,
        speed_estimate_period=_SPEED_SECONDS,
        transient=not stays,
        redirect_stdout=False,
    ) as display:
        yield display


@contextmanager
def _notebook_display(stream: TextIO, stays: bool) -> Iterator["Progress"]:
    """rich's own display would need ipywidgets, but any notebook obeys a carriage return."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(
        width=_NOTEBOOK_WIDTH, force_jupyter=False, force_terminal=True, color_system="256"
    )

    def write(text: str) -> None:
        stream.write(text)
        stream.flush()

    class OneLine(Progress):
        def refresh(self) -> None:
            with console.capture() as captured:
                console.print(self.get_renderable())
            write("\r" + captured.get().rstrip("\n"))

    try:
        yield OneLine(console=console, expand=True, speed_estimate_period=_SPEED_SECONDS)
    finally:
        write("\n" if stays else "\r" + " " * _NOTEBOOK_WIDTH + "\r")


def _follow(meter: Meter, display: "Progress", finished: threading.Event) -> None:
    """Draws the meter's count until the work is finished, and then once more."""
    drawn = None
    while True:
        is_last = finished.is_set()
        count = meter.count
        if count is not drawn:
            for earlier in display.task_ids:
                display.remove_task(earlier)
            title = count.unit if count.total is None else f"{count.total:,} {count.unit}"
            task = display.add_task(title, total=count.total, completed=count.done)
            drawn = count
        # Cells that need a second pass are counted twice. rich stops at 100%.
        display.update(task, completed=count.done, refresh=True)
        if is_last:
            return
        finished.wait(_REDRAW_SECONDS)


@contextmanager
def drawing(meter: Meter, delay: float, stays: bool) -> Iterator[None]:
    """Draws a bar on standard error after `delay` seconds. Unless it `stays`, it is then erased."""
    stream = sys.stderr
    open_display = _notebook_display if _is_notebook(stream) else _terminal_display
    finished = threading.Event()

    def draw() -> None:
        if delay > 0 and finished.wait(delay):
            return
        # A terminal that has gone away is no reason to complain about the work.
        with suppress(OSError), open_display(stream, stays) as display:
            _follow(meter, display, finished)

    thread = threading.Thread(target=draw, name="wavg-progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()


@contextmanager
def showing_progress(wanted: bool, unit: str, total: int | None = None) -> Iterator[Meter]:
    """The meter of one call of the library. Only that of the outermost call is ever drawn."""
    if not isinstance(wanted, bool):
        raise TypeError(f"progress must be True or False, got {wanted!r}")
    is_outermost = _METER.get() is None
    meter = Meter(unit, total)
    token = _METER.set(meter)
    try:
        if wanted and is_outermost and _is_watched() and not _is_worker():
            with drawing(meter, _DELAY_SECONDS, stays=False):
                yield meter
        else:
            yield meter
    finally:
        _METER.reset(token)


def without_progress() -> AbstractContextManager[Meter]:
    """Within this context, work draws no bar and adds nothing to the bar of its caller."""
    return showing_progress(False, unit="")


def _current_meter() -> Meter:
    """Outside any call, it is one that nobody reads."""
    return _METER.get() or Meter(unit="")


def work_counter() -> Callable[[int], None]:
    """A function that counts work for the call under way.

    Threads do not inherit the call, so get the function before they start, and hand it to them.
    """
    return _current_meter().count.add


def as_stage(steps: Iterable[Step], total: int, unit: str) -> Iterator[Step]:
    """The steps of a slow loop. While it runs, the bar counts them in place of its usual units."""
    meter = _current_meter()
    usual = meter.count
    stage = WorkCount(unit, total)
    meter.count = stage
    try:
        for step in steps:
            yield step
            stage.add(1)
    finally:
        meter.count = usual
