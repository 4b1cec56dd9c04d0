"""What `wavg sweep` and `wavg validate` share: they test a stored sweep and show the verdicts."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

from .arguments import DeviceKind, FigureKind
from .output import ExitStatus, say, show, show_json, show_table

if TYPE_CHECKING:
    import xarray as xr

    from .._sweep.storage.stored import StoredSweep


def on_device(kind: DeviceKind) -> AbstractContextManager[object]:
    """Within this context, the fits run on the first device of a kind."""
    import jax

    from .._sweep.backends import local_devices

    return jax.default_device(local_devices(kind)[0])


def validate_and_write_report(
    sweep: "StoredSweep", margin: float, figures: FigureKind
) -> tuple["xr.Dataset", "xr.Dataset"]:
    """Returns what was tested, and the result of `validate`."""
    from .._report.page import write_report
    from .._sweep.storage.opening import open_digest
    from .._validation.validation import validate

    digest = open_digest(sweep)
    validation = validate(digest.whole, margin=margin)
    write_report(sweep.directory, digest, validation, figures, kept_cells=sweep.cells is not None)
    return digest.whole, validation


def _show_as_json(directory: Path, errors: "xr.Dataset", table: "xr.Dataset") -> None:
    from .._report import rows, summary

    audit = errors.attrs.get("audit")
    if audit:
        # The attribute only reads like a dictionary. JSON needs a real one.
        audit = dict(audit.items())
    show_json(
        {
            "pairs": rows.records(table),
            **table.attrs,
            "summary": summary.headline(table),
            "audit": audit,
            "report": str(directory / "report.html"),
        }
    )


def _show_as_text(directory: Path, errors: "xr.Dataset", table: "xr.Dataset") -> None:
    from .._report import rows, summary

    verdicts = rows.shown_table(table)
    if verdicts.rows:
        show_table(verdicts.headers, verdicts.rows)
        if len(verdicts.rows) < verdicts.whole_length:
            show(
                f"These are {len(verdicts.rows)} of {verdicts.whole_length:,} rows; "
                f"{directory / 'verdicts.csv'} has them all."
            )
        show("")
    for line in [*summary.answers(table), *summary.advice_lines(table)]:
        show(line)
    show(summary.left_out(table))
    show(summary.audit_sentence(errors))
    show(f"Report: {directory / 'report.html'}")


def show_verdicts(
    directory: Path, errors: "xr.Dataset", validation: "xr.Dataset", json: bool
) -> ExitStatus:
    """Prints the verdicts, and returns the exit status that they and the audit call for."""
    from .._report.rows import flat
    from .._sweep.audit import audit_failure

    table = flat(validation)
    if json:
        _show_as_json(directory, errors, table)
    else:
        _show_as_text(directory, errors, table)
    failure = audit_failure(errors.attrs)
    if failure:
        say(f"error: {failure}")
        return ExitStatus.FAILED
    if (table.verdict == "refuted").any():
        return ExitStatus.REFUTED
    return ExitStatus.SUCCESS
