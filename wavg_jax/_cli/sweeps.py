"""`wavg sweep`."""

from pathlib import Path

from .output import progress, show, show_json, show_table


def sweep(
    spec: Path | None = None, /, *, out: Path, engine: str = "auto", json: bool = False
) -> int:
    """Compute the errors of a sweep, fit their exponents and write a report.

    Parameters
    ----------
    spec
        A TOML spec. Without one, the built-in study is run.
    out
        The folder for the results.
    engine
        auto, direct or reference.
    json
        Print one JSON document in place of the table.
    """
    from .._report.page import write_report
    from .._report.tables import HEADERS, display_rows, records
    from .._statistics.validation import exponents
    from .._sweep.run import run
    from .._sweep.spec import load_spec
    from .._sweep.store import open_sweep

    loaded = load_spec(spec, engine)
    with progress("cells") as advance:
        run(loaded, out, advance)
    errors = open_sweep(out)
    table = exponents(errors)
    write_report(out, errors, table)
    if json:
        show_json({"pairs": records(table)})
    else:
        show_table(HEADERS, display_rows(table))
        show("Where the fit is preasymptotic, the window is too early for it to mean much.")
        show(f"Report: {out / 'report.html'}")
    return 0
