"""Layer 10: the `wavg` command. Arguments in, tables out.

Commands import what they need when they run, so that `wavg --help` does not wait for JAX.
"""

import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from pathlib import Path

from cyclopts import App, CycloptsError, MissingArgumentError, Parameter

from .. import __version__
from . import average, doctor, fit, paper, plan, sweeps
from .cache import enable_compilation_cache, repaired
from .output import BAD_INPUT, FAILED, INTERRUPTED, say
from .process import collect_garbage_rarely, leave_accelerators_alone, without_dask

app = App(
    name="wavg",
    help="Weighted time averages: their errors at any depth, and the exponents of their decay.",
    version=__version__,
    default_parameter=Parameter(negative=()),
    result_action="return_value",
)
for _command in (
    sweeps.sweep,
    sweeps.validate,
    paper.paper,
    average.average,
    fit.fit,
    plan.plan,
    doctor.doctor,
):
    app.command(_command)


def _warn(message: object, *_: object, **__: object) -> None:
    if not repaired(str(message)):
        say(f"warning: {message}")


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs one command and returns the exit status. A failure is one line on standard error."""
    for stream in (sys.stdout, sys.stderr):
        # A pipe or console in a legacy code page must not fail on a Greek letter.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.showwarning = _warn
        if fresh := "jax" not in sys.modules:
            enable_compilation_cache()
            collect_garbage_rarely()
        try:
            command, bound, _ = app.parse_args(arguments, exit_on_error=False, print_error=False)
            for name, value in bound.arguments.items():
                # A shell leaves the ~ of --out=~/run alone.
                if isinstance(value, Path) and str(value).startswith("~"):
                    with suppress(RuntimeError):
                        bound.arguments[name] = value.expanduser()
            clustered = any(bound.arguments.get(x) is not None for x in ("workers", "scheduler"))
            if fresh and (clustered or bound.arguments.get("device") == "cpu"):
                leave_accelerators_alone()
            with nullcontext() if clustered else without_dask():
                return command(*bound.args, **bound.kwargs) or 0
        except MissingArgumentError as error:
            say(f"error: {error}".replace("requires an argument", "is missing, or has no value"))
            return BAD_INPUT
        except (CycloptsError, ValueError, TypeError) as error:
            say(f"error: {error}")
            return BAD_INPUT
        except (OSError, RuntimeError, MemoryError) as error:
            say(f"error: {error or 'out of memory'}")
            return FAILED
        except KeyboardInterrupt:
            say("interrupted; a sweep resumes when the same command is run again")
            return INTERRUPTED
