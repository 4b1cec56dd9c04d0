"""`wavg fit` and `wavg plan`."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from .output import show, show_json, show_table

File = Annotated[Path, Parameter(allow_leading_hyphen=True)]
Mark = Literal[".", ","] | None

_MEANINGS = {
    "ok": "ln |error| ≈ −rate·N^exponent.",
    "preasymptotic": "The window is too early or too short: the numbers describe it alone.",
    "algebraic": "The error falls like a power of N, so there is no exponent.",
    "no-decay": "The error does not fall, so there is no exponent.",
    "too-few-points": "A fit needs at least six usable points.",
}


def fit(
    file: File,
    /,
    *,
    length: str | None = None,
    error: str | None = None,
    scale: Literal["auto", "linear", "log10", "ln"] = "auto",
    decimal: Mark = None,
    plot: Path | None = None,
    json: bool = False,
) -> None:
    """Fit the decay exponent of a table of N and error.

    Parameters
    ----------
    file
        Text, .npy, .npz, .mat or HDF5, perhaps compressed; - for standard input.
    length
        The column of N, by name or by number from 1.
    error
        The column of errors.
    scale
        Whether that column holds errors or their logarithms. auto goes by its name and values.
    decimal
        The decimal mark, for a file in which it is ambiguous.
    plot
        Draw the curve and its fit into this .png, .pdf or .svg file.
    json
        Print one JSON document in place of the table.
    """
    from .._readers.curve import find_curve
    from .._readers.files import read_tables
    from .._report.rows import interval, number
    from .._statistics.fit import fit_exponent

    if plot:
        from .._report import own_data

        own_data.check_plot(plot, file)
    curve = find_curve(read_tables(file, decimal=decimal, exact=True), length, error, scale)
    found = fit_exponent(curve.N, curve.log10_error)
    notes = [*curve.notes, _MEANINGS[str(found.status)]]
    if found.status == "algebraic":
        notes.append(f"The power is about {found.power:.2f}.")
    if found.floor:
        notes.append("A flat tail, such as rounding leaves, was cut off.")
    if plot:
        own_data.save(own_data.fitted_curve(curve.N, curve.log10_error, found), plot)
        notes.append(f"Plot: {plot}")
    if json:
        show_json({**asdict(found), "notes": notes})
        return
    window = f"{found.start:g} to {found.stop:g}, {found.points} points"
    cells = number(found.exponent.item()), interval(found.low.item(), found.high.item())
    row = *cells, number(found.rate.item(), ".4g"), str(found.status), window
    show_table(("exponent", "95% interval", "rate", "status", "window"), [row])
    for note in ("", *notes):
        show(note)


def plan(*, delta: float, error: str, json: bool = False) -> None:
    """Find the pair (p, q) that reaches a target error with the fewest samples.

    Parameters
    ----------
    delta
        The least distance from any frequency, in cycles per sample, to an integer.
    error
        The target, such as 1e-12 or 1e-500, for a signal whose amplitudes add up to 1.
    json
        Print one JSON document in place of the table.
    """
    from .._benchmark import plan as _plan

    found = _plan.plan(delta, error)
    if json:
        show_json(asdict(found))
        return
    power, rest = divmod(found.log10_N_plain, 1)
    plain = f"{found.N_plain:,}" if power < 12 else f"{math.ceil(100 * 10**rest) / 100}e{power:.0f}"
    standard = "more than 2^53" if found.N_standard is None else f"{found.N_standard:,}"
    best = f"best: ({found.p:g}, {found.q:g})", f"{found.N:,}"
    show_table(("weight", "N"), [best, ("(1, 1)", standard), ("plain average", plain)])
    show("")
    show(f"From N on, the error is below {error} for every signal with δ ≥ {delta:g} and Σ|a| ≤ 1.")
    if found.log10_error < -15:
        show("A sum in float64 stops near 1e-16; this target needs more precise samples and sums.")
