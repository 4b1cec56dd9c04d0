"""`wavg sweep`: computes and stores a grid of errors, and tests their exponents."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal

from .arguments import DeviceKind, FigureKind
from .output import ExitStatus, progress, show, show_json
from .process.settings import share_heaps
from .verdicts import on_device, show_verdicts, validate_and_write_report

if TYPE_CHECKING:
    from .._sweep.spec import Spec


def sweep(
    spec: Path | None = None,
    /,
    *,
    out: Path,
    margin: float = 0.01,
    engine: Literal["auto", "direct", "contour", "reference"] = "auto",
    device: DeviceKind = None,
    workers: int | None = None,
    scheduler: str | None = None,
    chunk_cells: int | None = None,
    dry_run: bool = False,
    figures: FigureKind = "png",
    json: bool = False,
) -> ExitStatus:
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
        # The devices of a scheduler's workers need not exist on this machine.
        timed_device = None if scheduler else device
        _show_forecast(loaded, out, timed_device, chunk_cells, json)
        return ExitStatus.SUCCESS

    share_heaps(loaded.cells)
    # The workers of a cluster have the accelerators, so its fits run on the CPU.
    uses_cluster = workers is not None or scheduler is not None
    fitting_device: DeviceKind = "cpu" if uses_cluster else device
    with (
        on_device(fitting_device),
        connect(workers, scheduler) as client,
        progress("cells") as report_progress,
    ):

        def advance(done: int, total: int) -> None:
            # The kernels of the fit compile while the cells are computed.
            compile_ahead(len(loaded.lengths))
            report_progress(done, total)

        with completed(loaded, out, device, client, chunk_cells, advance) as errors:
            validation = validate_and_write_report(out, errors, margin, figures)
    return show_verdicts(out, errors, validation, json)


def _show_forecast(
    spec: "Spec", out: Path, device: DeviceKind, chunk_cells: int | None, json: bool
) -> None:
    from .._engines.reference.costs import duration
    from .._sweep.run import dry_run

    cost = dry_run(spec, out, device, chunk_cells)
    if json:
        show_json(cost)
        return
    pairs, lengths, signals = spec.shape
    shape = f"{pairs:,} pairs × {lengths:,} lengths × {signals:,} signals"
    show(f"cells:  {spec.cells:,} ({shape}); {cost['missing_cells']:,} are still to compute")
    show(f"disk:   at most {cost['disk_bytes'] / 1e6:,.1f} MB, in {cost['chunks']:,} chunks")
    show(f"memory: about {cost['memory_bytes'] / 1e9:.1f} GB for each process")
    show(f"time:   roughly {duration(cost['seconds'])} on one device of this machine")
