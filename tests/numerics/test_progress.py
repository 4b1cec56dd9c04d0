"""Long calls show one bar where somebody watches, and nothing anywhere else."""

import io
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, redirect_stderr

import numpy as np
import pytest

import wavg_jax as wj
from wavg_jax._cli import main, output
from wavg_jax._numerics import progress

SPEC = {"pairs": [(1, 1)], "N": [10, 20, 30], "signals": {"kind": "random", "count": 2}}


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture(autouse=True)
def no_delay(monkeypatch):
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")


@pytest.fixture
def bars(monkeypatch):
    """The unit, the work done and the total of each bar, at its end."""
    ended = []

    @contextmanager
    def record(meter, delay, stays):
        yield
        ended.append((meter.count.unit, meter.count.done, meter.count.total))

    monkeypatch.setattr(progress, "drawing", record)
    monkeypatch.setattr(progress, "_is_watched", lambda: True)
    return ended


def written_to(stream, wanted=True):
    with redirect_stderr(stream), progress.showing_progress(wanted, "cells", 2000):
        progress.work_counter()(1000)
    return stream.getvalue()


@pytest.mark.parametrize("kind", [Terminal, Notebook])
def test_a_bar_is_drawn_unless_it_is_turned_off(kind):
    text = written_to(kind())
    assert "2,000 cells" in text
    assert "50%" in text
    assert written_to(kind(), wanted=False) == ""


def test_a_notebook_gets_one_line_which_is_erased():
    text = written_to(Notebook())
    assert "\n" not in text
    assert text.endswith("\r" + " " * 80 + "\r")


def test_a_log_gets_nothing():
    assert written_to(io.StringIO()) == ""


def test_a_short_call_draws_nothing(monkeypatch):
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 3600)
    assert written_to(Terminal()) == ""


def test_a_worker_draws_nothing():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(written_to, Terminal()).result() == ""


def test_an_interrupt_gives_the_terminal_back():
    terminal = Terminal()
    with redirect_stderr(terminal):
        with pytest.raises(KeyboardInterrupt), progress.showing_progress(True, "cells", 1):
            raise KeyboardInterrupt
        assert sys.stderr is terminal
    assert "50%" in written_to(Terminal())


def test_an_inner_call_has_no_bar_and_adds_to_none(bars):
    with progress.showing_progress(True, "outer", 5), progress.showing_progress(True, "inner", 5):
        progress.work_counter()(3)
    assert bars == [("outer", 0, 5)]


def test_a_stage_takes_the_bar_and_gives_it_back():
    with progress.showing_progress(True, "cells", 5) as meter:
        seen = [(meter.count.unit, meter.count.done) for _ in progress.as_stage("ab", 2, "sums")]
    assert seen == [("sums", 0), ("sums", 1)]
    assert meter.count.unit == "cells"


def test_each_call_counts_all_its_work_once(bars, tmp_path):
    signals = wj.random_signals(2)
    N = np.arange(10, 20)
    # The first call of a process also computes the cells that test the device.
    errors = wj.errors(signals, [(1, 1)], N, progress=False)
    wj.errors(signals, [(1, 1), (0, 0)], N)
    wj.errors(signals, [(1, 1)], N, engine="direct")
    wj.validate(wj.fits(errors))
    wj.validate(errors)
    wj.run_sweep(SPEC, tmp_path)
    cells = [("cells", 40, 40), ("cells", 20, 20)]
    assert bars == [*cells, *[("curves", 2, 2)] * 3, ("cells", 6, 6)]

    bars.clear()
    wj.fits(errors, progress=False)
    wj.validate(errors, progress=False)
    wj.run_sweep(SPEC, tmp_path, progress=False)
    assert main(["validate", str(tmp_path)]) == 0
    assert bars == []


def test_progress_is_true_or_false():
    with pytest.raises(TypeError, match="progress must be True or False, got 'no'"):
        wj.errors(wj.Signal(0.25), [(1, 1)], [10], progress="no")


def test_the_bar_of_the_command_ends_full():
    with redirect_stderr(Terminal()) as terminal, output.progress("cells") as report:
        report(4, 10)
        report(10, 10)
        text = terminal.getvalue()
    assert "10 cells" in text
    assert "100%" in text
