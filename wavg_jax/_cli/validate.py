"""`wavg validate`: tests a stored sweep and shows the verdicts. `wavg sweep` ends the same way."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

from .arguments import DeviceKind, FigureKind
from .output import ExitStatus, say, show, show_json, show_table

if TYPE_CHECKING:
    import xarray as xr

    from .._sweep.storage.folder import StoredSweep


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


def show_verdicts(
    directory: Path, errors: "xr.Dataset", validation: "xr.Dataset", json: bool, **counts: int
) -> ExitStatus:
    """Prints the verdicts, and returns the exit status that they and the audit call for.

    `counts` are further fields of the JSON.
    """
    from .._report import rows, summary
    from .._sweep.audit import audit_failure
    from .._validation.joining import flat

    table = flat(validation)
    report = directory / "report.html"
    if json:
        audit = errors.attrs.get("audit")
        show_json(
            {
                "pairs": rows.records(table),
                **table.attrs,
                "summary": summary.headline(table),
                # The attribute only reads like a dictionary. JSON needs a real one.
                "audit": dict(audit.items()) if audit else audit,
                "report": str(report),
                **counts,
            }
        )
    else:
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
        show(f"Report: {report}")
    failure = audit_failure(errors.attrs)
    if failure:
        say(f"error: {failure}")
        return ExitStatus.FAILED
    if (table.verdict == "refuted").any():
        return ExitStatus.REFUTED
    return ExitStatus.SUCCESS


def validate(
    directory: Path,
    /,
    *,
    margin: float = 0.01,
    device: DeviceKind = None,
    figures: FigureKind = "png",
    json: bool = False,
) -> ExitStatus:
    """Test the exponents of a stored sweep again, and rewrite its verdicts and report.

    Use it to try another margin, or to get the figures in another format. No error is computed
    again.

    Parameters
    ----------
    directory
        The folder that `wavg sweep` wrote.
    margin
        How close a fitted exponent must be to the predicted one. A pair is confirmed if the whole
        95% interval of its exponent lies within this distance of the prediction.
    device
        The kind of device for the statistics, and for any fits that the sweep has not stored. By
        default, a GPU is used if JAX finds one.
    figures
        The figures are always written as PNG. With pdf or svg, they are also written in that
        vector format.
    json
        Print one JSON document in place of the table.
    """
    from .._sweep.storage.folder import StoredSweep, locked
    from .._validation.validation import check_margin

    check_margin(margin)
    sweep = StoredSweep(directory)
    with on_device(device), locked(sweep.directory):
        tested, validation = validate_and_write_report(sweep, margin, figures)
    return show_verdicts(sweep.directory, tested, validation, json)
