"""`wavg sweep` and `wavg validate`."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from .output import FAILED, REFUTED, progress, say, show, show_json, show_table
from .process import share_heaps

if TYPE_CHECKING:
    import xarray as xr

    from .._sweep.spec import Spec


def sweep(
    spec: Path | None = None,
    /,
    *,
    out: Path,
    margin: float = 0.01,
    engine: Literal["auto", "direct", "contour", "reference"] = "auto",
    device: Literal["cpu", "gpu"] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    chunk_cells: int | None = None,
    dry_run: bool = False,
    figures: Literal["png", "pdf", "svg"] = "png",
    json: bool = False,
) -> int:
    """Compute the errors of a sweep, test their exponents and write a report.

    The same command resumes a sweep that was cut off.

    Parameters
    ----------
    spec
        A TOML spec. Without one, the built-in study is run.
    out
        The folder for the results.
    margin
        How near to ζ an exponent must be to confirm it.
    engine
        auto takes the cheapest that meets the tolerance.
    device
        Use every device of this kind. By default, GPUs if JAX finds any.
    workers
        Start a local Dask cluster with this many workers.
    scheduler
        The address of a Dask scheduler to join.
    chunk_cells
        Cells in one chunk of a new sweep. By default it suits the device's memory.
    dry_run
        Only tell the cells, disk, memory and time that it would take.
    figures
        pdf or svg also writes the figures in that vector format.
    json
        Print one JSON document in place of the table.
    """
    from .._sweep.cluster import connect
    from .._sweep.run import completed
    from .._sweep.spec import load_spec
    from .._validation.evidence import compile_ahead
    from .._validation.validation import check_margin

    check_margin(margin)
    loaded = load_spec(spec, engine)
    if dry_run:
        return _forecast(loaded, out, None if scheduler else device, chunk_cells, json)
    share_heaps(loaded.cells)
    # The workers of a cluster have the accelerators, so its fits run on the CPU.
    own = device if workers is None and scheduler is None else "cpu"
    with _on(own), connect(workers, scheduler) as client, progress("cells") as report:

        def advance(done: int, total: int) -> None:
            compile_ahead(len(loaded.lengths))
            report(done, total)

        with completed(loaded, out, device, client, chunk_cells, advance) as errors:
            table = _judge(out, errors, margin, figures)
    return _conclude(out, errors, table, json)


def validate(
    directory: Path,
    /,
    *,
    margin: float = 0.01,
    device: Literal["cpu", "gpu"] | None = None,
    figures: Literal["png", "pdf", "svg"] = "png",
    json: bool = False,
) -> int:
    """Test the exponents of a stored sweep again, and rewrite its verdicts and report.

    Parameters
    ----------
    directory
        The folder that `wavg sweep` wrote.
    margin
        How near to ζ an exponent must be to confirm it.
    device
        Where the fits run. By default, on a GPU if JAX finds one.
    figures
        pdf or svg also writes the figures in that vector format.
    json
        Print one JSON document in place of the table.
    """
    from .._sweep.folder import locked
    from .._sweep.store import Store, open_sweep
    from .._validation.validation import check_margin

    check_margin(margin)
    directory = Store(directory).path.parent
    with _on(device), locked(directory):
        errors = open_sweep(directory)
        table = _judge(directory, errors, margin, figures)
    return _conclude(directory, errors, table, json)


def _on(kind: str | None) -> AbstractContextManager:
    import jax

    from .._sweep.devices import local_devices

    return jax.default_device(local_devices(kind)[0])


def _judge(directory: Path, errors: "xr.Dataset", margin: float, figures: str) -> "xr.Dataset":
    from .._report.page import write_report
    from .._validation import validation

    table = validation.validate(errors, margin=margin)
    write_report(directory, errors, table, figures)
    return table


def _conclude(directory: Path, errors: "xr.Dataset", table: "xr.Dataset", json: bool) -> int:
    from .._report import summary
    from .._report.rows import display_rows, flat, headers, records
    from .._sweep.audit import audit_failure

    table = flat(table)
    report, answer = directory / "report.html", summary.headline(table)
    if json:
        audit = errors.attrs.get("audit")
        about = {"summary": answer, "audit": audit and dict(audit.items()), "report": str(report)}
        show_json({"pairs": records(table), **table.attrs, **about})
    else:
        show_table(headers(table)[:-1], rows := [row[:-1] for row in display_rows(table)])
        if len(rows) < table.sizes["pair"]:
            show(f"{len(rows)} pairs are shown; {directory / 'verdicts.csv'} has them all.")
        for line in ("", answer, *summary.advice_lines(table), summary.left_out(table)):
            show(line)
        show(summary.audit_sentence(errors.attrs))
        show(f"Report: {report}")
    if failure := audit_failure(errors.attrs):
        say(f"error: {failure}")
        return FAILED
    return REFUTED if (table.verdict == "refuted").any() else 0


def _forecast(spec: "Spec", out: Path, device: str | None, cells: int | None, json: bool) -> int:
    from .._engines.reference.costs import duration
    from .._sweep.run import dry_run

    cost = dry_run(spec, out, device, cells)
    if json:
        show_json(cost)
        return 0
    shape = "{:,} pairs × {:,} lengths × {:,} signals".format(*spec.shape)
    show(f"cells:  {spec.cells:,} ({shape}); {cost['missing_cells']:,} are still to compute")
    show(f"disk:   at most {cost['disk_bytes'] / 1e6:,.1f} MB, in {cost['chunks']:,} chunks")
    show(f"memory: about {cost['memory_bytes'] / 1e9:.1f} GB for each process")
    show(f"time:   roughly {duration(cost['seconds'])} on one device of this machine")
    return 0
