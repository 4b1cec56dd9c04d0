"""`wavg average`, `wavg fit` and `wavg plan`."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from .output import show, show_json, show_table

File = Annotated[Path, Parameter(allow_leading_hyphen=True)]
Mark = Literal[".", ","] | None

_PLOTTED_COLUMNS = 6
_MOST_REMARKS = 8
_DIGITS = "digits: how far the two halves agree. Few mean chaos, noise or too short a run."
_MEANINGS = {
    "ok": "ln |error| ≈ −rate·N^exponent.",
    "preasymptotic": "The window is too early or too short: the numbers describe it alone.",
    "algebraic": "The error falls like a power of N, so there is no exponent.",
    "no-decay": "The error does not fall, so there is no exponent.",
    "too-few-points": "A fit needs at least six usable points.",
}


def _full(value: Any) -> str:
    """Every digit of a float, since the uncertainty stands beside it."""
    return repr(value.item()).strip("()")


def _remarks(rows: Sequence[dict[str, Any]]) -> list[str]:
    """What a reader of these summaries could overlook."""
    found = []
    for row in rows:
        expected = max(10.0 ** -row["digits"], 1e-13 * max(abs(row["average"]), abs(row["mean"])))
        if math.isnan(row["digits"]):
            found.append(f"{row['name']} has too few samples for two halves, so no uncertainty.")
        elif row["uncertainty"] > max(1000 * expected, 1e-14):
            found.append(
                f"The halves of {row['name']} agree with each other far better than with the "
                "whole: a sample may be lost or wrong near the middle."
            )
    return found[:_MOST_REMARKS]


def average(
    file: File,
    /,
    *,
    p: float = 1,
    q: float = 1,
    columns: str | None = None,
    time: str | None = None,
    grid: Literal["left", "interior", "closed"] = "left",
    decimal: Mark = None,
    plot: Path | None = None,
    json: bool = False,
) -> None:
    """Average each column of a file with the weight exp(−x^−p (1−x)^−q).

    Parameters
    ----------
    file
        Text, .npy, .npz or .mat, with samples down the columns; - for standard input.
    p
        The exponent of the weight at the start.
    q
        The exponent of the weight at the end.
    columns
        Names, or numbers from 1, with commas between them. By default, all but time.
    time
        The column of times, or none. By default one is looked for.
    grid
        Where evenly spaced samples sit in the window.
    decimal
        The decimal mark, for a file in which it is ambiguous.
    plot
        Draw the convergence against N into this .png, .pdf or .svg file.
    json
        Print one JSON document in place of the table.
    """
    from .._averages.summaries import growth, summarise
    from .._numerics.checks import check_exponents
    from .._readers.series import find_series
    from .._readers.table import read_table

    check_exponents(p, q)
    if plot:
        from .._report import own_data

        own_data.check_plot(plot, file)
    table = read_table(file, decimal=decimal)
    keys = None if columns is None else [columns] if columns in table.names else columns.split(",")
    series = find_series(table, keys and [key.strip() for key in keys], time)
    named = list(zip(series.names, series.columns, strict=True))
    try:
        found = summarise(series.columns, p, q, grid, series.times)
    except ValueError as error:
        raise ValueError(f"{table.source}: {error}") from None
    rows = [{"name": name, **row} for name, row in zip(series.names, found, strict=True)]
    notes = series.notes + _remarks(rows)
    if plot:
        curves = {name: growth(x, p, q, grid, series.times) for name, x in named[:_PLOTTED_COLUMNS]}
        own_data.save(own_data.convergence(curves), plot)
        notes.append(f"Plot of {len(curves)} of the {len(named)} columns: {plot}")
    if json:
        show_json({"columns": rows, "p": p, "q": q, "time": series.time_name, "notes": notes})
        return
    show_table(
        ("column", "weighted average", "uncertainty", "plain mean", "samples", "digits"),
        [
            (
                *(row["name"], _full(row["average"]), f"{row['uncertainty']:.0e}"),
                *(_full(row["mean"]), f"{row['samples']:,}", f"{row['digits']:.1f}"),
            )
            for row in rows
        ],
    )
    for note in ("", *notes, _DIGITS):
        show(note)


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
        Text, .npy, .npz or .mat; - for standard input.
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
    from .._readers.table import read_table
    from .._report.rows import interval, number
    from .._statistics.fit import fit_exponent

    if plot:
        from .._report import own_data

        own_data.check_plot(plot, file)
    curve = find_curve(read_table(file, decimal=decimal, exact=True), length, error, scale)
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
