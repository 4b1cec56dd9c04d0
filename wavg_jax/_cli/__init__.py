"""Layer 10: the `wavg` command. Arguments in, tables out.

Each command is the function of its own name in the file of its own name, and its docstring is its
help. Commands import what they need when they run, so that `wavg --help` does not wait for JAX.
"""

import shlex
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from inspect import BoundArguments
from pathlib import Path

from cyclopts import App, CycloptsError, MissingArgumentError, Parameter

from .. import __version__
from .._numerics.progress import without_progress
from .._numerics.refusals import is_refusal
from . import average, doctor, fit, paper, plan, spectrum, sweep, validate
from .output import ExitStatus, say
from .process.cache import delete_entries, enable_compilation_cache, unreadable_kernel
from .process.settings import collect_garbage_rarely, leave_accelerators_alone, without_dask

app = App(
    name="wavg",
    help=(
        "Weighted time averages, which converge much faster than plain ones for regular motion. "
        "Average your own data, plan a run, or measure how fast the error falls. "
        "Run `wavg COMMAND --help` for the options of a command. With --traceback, any command "
        "also shows where in the code it failed."
    ),
    version=__version__,
    default_parameter=Parameter(negative=()),
    result_action="return_value",
)
app.command(sweep.sweep)
app.command(validate.validate)
app.command(paper.paper)
app.command(average.average)
app.command(spectrum.spectrum)
app.command(fit.fit)
app.command(plan.plan)
app.command(doctor.doctor)


def _show_warning(message: object, *_: object, **__: object) -> None:
    """Shows a warning as one line. A damaged entry of the cache is removed without a word."""
    kernel = unreadable_kernel(str(message))
    if kernel is None:
        say(f"warning: {message}")
    else:
        delete_entries(kernel)


def _tolerate_legacy_encodings() -> None:
    """A pipe or console in a legacy code page must not fail on a Greek letter."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")


def _expand_home(bound: BoundArguments) -> None:
    """A shell leaves the ~ of --out=~/run alone."""
    for name, value in bound.arguments.items():
        if isinstance(value, Path) and str(value).startswith("~"):
            # If there is no such user, the ~ is part of the name.
            with suppress(RuntimeError):
                bound.arguments[name] = value.expanduser()


def _run(arguments: Sequence[str], owns_process: bool) -> int:
    command, bound, _ = app.parse_args(arguments, exit_on_error=False, print_error=False)
    _expand_home(bound)
    options = bound.arguments
    uses_cluster = options.get("workers") is not None or options.get("scheduler") is not None
    if owns_process and (uses_cluster or options.get("device") == "cpu"):
        leave_accelerators_alone()
    with nullcontext() if uses_cluster else without_dask(), without_progress():
        status = command(*bound.args, **bound.kwargs)
    return ExitStatus.SUCCESS if status is None else status


def _failure(error: BaseException) -> tuple[str, ExitStatus]:
    """The one line that tells of an error, and the exit status that goes with it."""
    if isinstance(error, KeyboardInterrupt):
        advice = "a sweep resumes when the same command is run again"
        return f"interrupted; {advice}", ExitStatus.INTERRUPTED
    if isinstance(error, MissingArgumentError):
        cause = str(error).replace("requires an argument", "is missing, or has no value")
        return f"error: {cause}", ExitStatus.BAD_INPUT
    if isinstance(error, CycloptsError) or is_refusal(error):
        return f"error: {error}", ExitStatus.BAD_INPUT
    if isinstance(error, OSError | RuntimeError):
        return f"error: {error}", ExitStatus.FAILED
    if isinstance(error, MemoryError):
        # Python's own MemoryError has no text.
        return f"error: {str(error) or 'out of memory'}", ExitStatus.FAILED
    advice = "This is a bug in wavg; please report it with the output of --traceback"
    return f"internal error: {type(error).__name__}: {error}. {advice}", ExitStatus.FAILED


def _run_and_report_failure(arguments: Sequence[str], owns_process: bool) -> int:
    # Every command takes this flag, so it never reaches their parsers.
    own_arguments = [argument for argument in arguments if argument != "--traceback"]
    try:
        return _run(own_arguments, owns_process)
    except (Exception, KeyboardInterrupt) as error:
        if "--traceback" in arguments:
            traceback.print_exception(error)
        message, status = _failure(error)
        say(message)
        return status


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs one command and returns the exit status. A failure is one line on standard error."""
    if arguments is None:
        arguments = sys.argv[1:]
    elif isinstance(arguments, str):
        arguments = shlex.split(arguments)
    _tolerate_legacy_encodings()
    # If JAX is loaded already, the caller is another program, whose settings must stay as they are.
    owns_process = "jax" not in sys.modules
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        if owns_process:
            enable_compilation_cache()
            collect_garbage_rarely()
        return int(_run_and_report_failure(arguments, owns_process))
