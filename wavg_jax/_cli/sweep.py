"""`wavg sweep`: computes and stores a grid of errors, and tests their exponents."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

from .arguments import DeviceKind, FigureKind
from .output import ExitStatus, progress, show, show_json
from .process import share_heaps
from .validate import on_device, show_verdicts, validate_and_write_report

if TYPE_CHECKING:
    from .._sweep.run import RunOptions
    from .._sweep.spec import Spec


def sweep(
    spec: Path | None = None,
    /,
    *,
    out: Path,
    keep: Literal["cells", "fits"] = "cells",
    margin: float = 0.01,
    engine: Literal["auto", "direct", "contour", "reference"] = "auto",
    device: DeviceKind = None,
    workers: int | None = None,
    scheduler: str | None = None,
    chunk_cells: int | None = None,
    reuse: Annotated[list[Path] | None, Parameter(name="--from", consume_multiple=True)] = None,
    shard: str | None = None,
    dry_run: bool = False,
    figures: FigureKind = "png",
    json: bool = False,
) -> ExitStatus:
    """Compute the errors of many weighted averages, and test how fast they fall with N.

    A sweep computes the true error for every combination of a pair (p, q), a number of samples N
    and a signal. One such error is called a cell. The sweep then fits the exponent ζ of the decay
    exp(−c N^ζ), compares it with the predicted one, and writes a report.

    If a sweep is interrupted, run the same command again to resume it.

    Parameters
    ----------
    spec
        A TOML file that lists the pairs, the lengths N and the signals; see docs/sweeps.md.
        Without one, a small built-in study is run.
    out
        The folder for the results. It must be new or empty, or hold the sweep that is to be
        resumed.
    keep
        What to store. "cells" stores every error and every fit, so that you can plot or refit any
        curve later. "fits" stores only the fits and a small sample of the errors. It gives the
        same verdicts, and for 100 lengths it takes about a twentieth of the disk space.
    margin
        How close a fitted exponent must be to the predicted one. A pair is confirmed if the whole
        95% interval of its exponent lies within this distance of the prediction.
    engine
        How the errors are computed. "direct" adds up the samples in float64, and sees no error
        below about 1e-15. "contour" uses Poisson's summation formula, and is fast at any N.
        "reference" uses multiprecision, and is slow. "auto" takes the cheapest one that is
        accurate enough for each cell.
    device
        Compute on every device of this kind. By default, GPUs are used if JAX finds any.
    workers
        Start a Dask cluster with this many workers on this machine, and compute on it.
    scheduler
        Compute on a running Dask cluster, whose scheduler has this address, such as
        tcp://HOST:8786.
    chunk_cells
        How many cells are computed and stored together. Lower it if memory runs out. It applies
        only to a new sweep, and by default it is chosen to suit the device.
    reuse
        The folders of other sweeps or of shards. Whatever they hold of this sweep is taken from
        them, and only the rest is computed. They are never changed. It may be repeated.
    shard
        I/N computes only share I of N, with I from 0, for one job of an array. It gives no
        verdicts. To join the shards, run the same spec with --from and their folders.
    dry_run
        Estimate the disk space, memory and time that the sweep needs, and write nothing.
    figures
        The figures are always written as PNG. With pdf or svg, they are also written in that
        vector format.
    json
        Print one JSON document in place of the table.
    """
    from .._numerics.checks import local_path
    from .._sweep.cluster import connect
    from .._sweep.run import RunOptions, completed
    from .._sweep.shards import check_shard
    from .._sweep.spec import load_spec
    from .._validation.validation import check_margin

    check_margin(margin)
    loaded = load_spec(spec, engine)
    # The workers of a cluster have the accelerators, so its client keeps to the CPU.
    uses_cluster = workers is not None or scheduler is not None
    own_device: DeviceKind = "cpu" if uses_cluster else device
    folders = [local_path(folder) for folder in reuse or ()]
    options = RunOptions(keep, device, None, chunk_cells, folders, check_shard(shard))
    if dry_run:
        _show_forecast(loaded, out, options._replace(device=own_device), json)
        return ExitStatus.SUCCESS

    share_heaps(loaded.cells)
    with (
        on_device(own_device),
        connect(workers, scheduler, device) as client,
        progress("cells") as report_progress,
    ):
        options = options._replace(client=client)
        with completed(loaded, out, options, report_progress) as (stored, cells_reused):
            if options.shard is None:
                tested, validation = validate_and_write_report(stored, margin, figures)
    if folders and not json:
        show(f"Reused {cells_reused:,} of the sweep's {loaded.cells:,} cells.")
    if options.shard is None:
        return show_verdicts(out, tested, validation, json, cells_reused=cells_reused)
    held = loaded.cells - stored.missing_cells()
    if json:
        show_json({"shard": str(options.shard), "cells": held, "cells_reused": cells_reused})
    else:
        show(f"Shard {options.shard} is done: {out} holds {held:,} of {loaded.cells:,} cells.")
        show("To join the shards, run the same spec with --from and their folders.")
    return ExitStatus.SUCCESS


def _show_forecast(spec: "Spec", out: Path, options: "RunOptions", json: bool) -> None:
    from .._engines.reference.costs import duration
    from .._sweep.run import dry_run

    cost = dry_run(spec, out, options)
    if json:
        show_json(cost)
        return
    pairs, lengths, signals = spec.shape
    shape = f"{pairs:,} pairs × {lengths:,} lengths × {signals:,} signals"
    show(f"cells:  {spec.cells:,} ({shape}); {cost['missing_cells']:,} are still to compute")
    if options.reuse:
        show(f"reused: {cost['cells_reused']:,} cells")
    show(f"disk:   at most {cost['disk_bytes'] / 1e6:,.1f} MB, in {cost['chunks']:,} chunks")
    show(f"memory: about {cost['memory_bytes'] / 1e9:.1f} GB for each process")
    timed = "the CPU" if options.device == "cpu" else "one device"
    show(f"time:   roughly {duration(cost['seconds'])} on {timed} of this machine")
