"""`wavg fit`: the decay exponent of an error curve in a user's file."""

from dataclasses import asdict
from pathlib import Path
from typing import Literal

from .arguments import File, Mark
from .output import show, show_json, show_table

# What each status of a fit means.
_MEANINGS = {
    "ok": "ln |error| ≈ −rate·N^exponent.",
    "preasymptotic": (
        "The range is too early or too short, or the error falls in steps: the numbers describe "
        "this range alone."
    ),
    "exponential": "The error falls exponentially: ln |error| ≈ −rate·N.",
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
    sheet: str | None = None,
    decimal: Mark = None,
    plot: Path | None = None,
    json: bool = False,
) -> None:
    """Measure how fast the errors in your own table fall with N.

    The file needs a column of lengths N and a column of errors. The command fits the law
    |error| ≈ exp(−rate·N^exponent), and prints the exponent with its 95% interval.

    Parameters
    ----------
    file
        The table, in any format that `wavg average` reads. Give - to read standard input.
    length
        The column that holds N, by its name or by its number, counted from 1. By default it is
        recognised from the names and values of the columns.
    error
        The column that holds the errors, by its name or number. By default it is the only other
        column, or the one whose name contains "err".
    scale
        Whether that column holds the errors themselves ("linear") or their logarithms ("log10" or
        "ln"). "auto" decides from the column's name and values.
    sheet
        The one sheet of a workbook to read, by its name or by its number, counted from 1.
    decimal
        The decimal mark, a point or a comma. Give it if the file could be read either way.
    plot
        Draw the errors and their fit into this .png, .pdf or .svg file.
    json
        Print one JSON document in place of the table.
    """
    from .._fitting.fit import fit_exponent
    from .._readers.curve import find_curve
    from .._readers.files import read_tables
    from .._readers.table import ReadingOptions

    if plot:
        # Matplotlib is slow to import, so only a command that plots does so.
        from .._report import own_data

        own_data.check_plot(plot, file)
    options = ReadingOptions(sheet=sheet, decimal=decimal, all_digits=True, several_columns=True)
    N, log10_error, notes = find_curve(read_tables(file, options), length, error, scale)
    found = fit_exponent(N, log10_error)
    notes.append(_MEANINGS[str(found.status)])
    if found.status == "algebraic":
        notes.append(f"The power is about {found.power:.2f}.")
    if found.floor:
        notes.append("A flat tail, such as rounding leaves, was cut off.")
    if plot:
        figure = own_data.fitted_curve(N, log10_error)
        own_data.save(figure, plot)
        notes.append(f"Plot: {plot}")
    if json:
        show_json({**asdict(found), "notes": notes})
        return
    from .._report.rows import interval, number

    row = [
        number(found.exponent.item()),
        interval(found.low.item(), found.high.item()),
        number(found.rate.item(), ".4g"),
        str(found.status),
        f"{found.start:g} to {found.stop:g}, {found.points} points",
    ]
    show_table(("exponent", "95% interval", "rate", "status", "window"), [row])
    show("")
    for note in notes:
        show(note)
