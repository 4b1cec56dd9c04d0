"""Layer 10: the `wavg` command. Arguments in, tables out.

Each command is the function of its own name in the file of its own name, and its docstring is its
help. Commands import what they need when they run, so that `wavg --help` does not wait for JAX.
"""

import shlex
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from cyclopts import App, CycloptsError, MissingArgumentError, Parameter

from .. import __version__
from .._numerics.progress import without_progress
from .._numerics.refusals import is_refusal
from . import average, doctor, fit, paper, plan, spectrum, sweep, validate
from .output import ExitStatus, say
from .process import (
    collect_garbage_rarely,
    enable_compilation_cache,
    leave_accelerators_alone,
    show_warning,
)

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


def _run(arguments: Sequence[str], owns_process: bool) -> int:
    command, bound, _ = app.parse_args(arguments, exit_on_error=False, print_error=False)
    options = bound.arguments
    for name, value in options.items():
        # A shell leaves the ~ of --out=~/run alone. If there is no such user, it is part of a name.
        if isinstance(value, Path) and str(value).startswith("~"):
            with suppress(RuntimeError):
                options[name] = value.expanduser()
    uses_cluster = options.get("workers") is not None or options.get("scheduler") is not None
    if owns_process and (uses_cluster or options.get("device") == "cpu"):
        leave_accelerators_alone()
    with without_progress():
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
    # If JAX can start no backend, it fails an assertion wherever it is first used.
    if isinstance(error, AssertionError) and "jax" in sys.modules:
        from .._sweep.backends import start_failure

        if reason := start_failure(only_fatal=True):
            advice = "for the CPU, set JAX_PLATFORMS=cpu"
            return f"error: JAX could not start: {reason}; {advice}", ExitStatus.FAILED
    advice = "This is a bug in wavg; please report it with the output of --traceback"
    return f"internal error: {type(error).__name__}: {error}. {advice}", ExitStatus.FAILED


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs one command and returns the exit status. A failure is one line on standard error."""
    if arguments is None:
        arguments = sys.argv[1:]
    elif isinstance(arguments, str):
        arguments = shlex.split(arguments)
    # A pipe or console in a legacy code page must not fail on a Greek letter.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    # If JAX is loaded already, the caller is another program, whose settings must stay as they are.
    owns_process = "jax" not in sys.modules
    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        if owns_process:
            enable_compilation_cache()
            collect_garbage_rarely()
        # Every command takes this flag, so it never reaches their parsers.
        own_arguments = [argument for argument in arguments if argument != "--traceback"]
        try:
            return int(_run(own_arguments, owns_process))
        except (Exception, KeyboardInterrupt) as error:
            if "--traceback" in arguments:
                traceback.print_exception(error)
            message, status = _failure(error)
            say(message)
            return int(status)
