"""`wavg spectrum`: reads a file, and prints the strongest lines of its columns, with notes."""

import math
import warnings
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, SupportsFloat

from .._numerics.refusals import within
from .arguments import File, Mark, MissingValues
from .output import show, show_json, show_table
from .reading import (
    MOST_PLOTTED_COLUMNS,
    MOST_REMARKS,
    angle_period,
    column_fields,
    column_title,
    notes_on_reading,
    place_of,
    warn_if_wrapped,
)

if TYPE_CHECKING:
    import numpy as np

    from .._averages.spectra.columns import ColumnSpectrum
    from .._averages.spectra.spectrum import Spectrum
    from .._readers.series import Series
    from .._readers.steps import TimeStep

# A residual of this share of the rms gets a remark.
_LARGE_SHARE = 0.1
# A clock that fixes its step less well than this, as a share of it, gets a remark.
_ROUNDED_CLOCK = 1e-13
# A float64 has no more significant digits than this.
_MOST_DIGITS = 17
# The table gives phases to this many radians at best. JSON has all digits.
_FINEST_PHASE = 1e-6

# What messages call the method.
_METHOD = "a spectrum"
_NOT_STEADY = (
    "A line that is not steady decays or grows, wanders, jumps, or is several lines that the "
    "record cannot tell apart. Its uncertainties allow for that, and stay narrow if its damping "
    "explains it."
)
_NOT_STEADY_AS_GIVEN = (
    "A line that is not steady changes along the record: its frequency is a little off, it decays "
    "or wanders, or a close neighbour is missing from --frequencies."
)


class _AnalysedColumn(NamedTuple):
    """The lines of one column of one series, in cycles per unit of its `step`."""

    name: str
    series: "Series"
    step: "TimeStep"
    spectrum: "ColumnSpectrum"
    is_given: bool  # whether the user named the frequencies


def _json_fields(column: _AnalysedColumn) -> dict[str, object]:
    fields = column_fields(column.name, column.series)
    fields["time"] = column.series.time_name
    fields["dt"] = column.step.size
    fields["unit"] = f"cycles per {column.step.unit}"
    fields.update(vars(column.spectrum.found))
    fields["rms"] = column.spectrum.rms
    fields["samples"] = column.spectrum.samples
    return fields


def _note_on_unit(column: _AnalysedColumn) -> str:
    step = column.step
    series = column.series
    note = f"Frequencies are in cycles per {step.unit}"
    if step.unit == "sample":
        return f"{note}, since no clock is used; --dt gives the time between samples."
    note += f", with samples {step.size:.12g} apart."
    if series.step is not None and step != series.step:
        note += f" That takes the place of the step of {series.time_name}."
    if step.relative_uncertainty > _ROUNDED_CLOCK:
        share = f"{step.relative_uncertainty:.0e} of each frequency"
        if column.is_given:
            effect = f"may put the fit off by {share}"
        else:
            effect = f"adds {share} to its uncertainty"
        note += f" The times are rounded, which {effect}; give --dt if you know the step."
    return note


def _note_on_residual(column: _AnalysedColumn, count: int) -> str | None:
    name = column_title(column.name, column.series)
    found = column.spectrum.found
    share = column.spectrum.residual_share
    if not column.spectrum.rms:
        return f"{name} is constant, and has no lines."
    if share < _LARGE_SHARE:
        return None
    causes = "noise or chaos, or else a trend"
    if not found.frequencies.size:
        rest = "what its decays leave" if found.decay_rates.size else "it"
        return f"{name} has no lines: {rest} is {causes}, or too short to show them."
    left = f"The lines of {name} leave {share:.0%} of its rms"
    if column.is_given:
        return f"{left}. Leave out --frequencies to search for others."
    if len(found.frequencies) < count:
        return f"{left}, and no more can be found: the rest is {causes}."
    return f"{left}. The rest may be noise or chaos, or further lines: raise --count to see."


def _notes(columns: Sequence[_AnalysedColumn], count: int) -> list[str]:
    """The units, what was analysed of an angle, and which columns their lines do not describe."""
    notes = list(dict.fromkeys(map(_note_on_unit, columns)))[:MOST_REMARKS]
    if any(any(column.series.angles) for column in columns):
        notes.append("The lines of an angle are those of exp(2πi·angle/period).")
    if any(column.is_given for column in columns):
        notes.append(
            "The frequencies are taken as given and the damping as 0, so neither has an "
            "uncertainty, and no decays are fitted."
        )
    if not all(column.spectrum.found.steady.all() for column in columns):
        notes.append(_NOT_STEADY_AS_GIVEN if columns[0].is_given else _NOT_STEADY)
    remarks = list(filter(None, (_note_on_residual(column, count) for column in columns)))
    notes += remarks[:MOST_REMARKS]
    if len(remarks) > MOST_REMARKS:
        notes.append(f"{len(remarks) - MOST_REMARKS:,} more columns are constant or leave much.")
    return notes


def _supported_digits(value: float, uncertainty: float) -> str:
    """The value, down to the place of the first digit of its uncertainty."""
    if uncertainty == 0:
        return repr(float(value))
    last_place = Decimal(uncertainty).adjusted()
    digits = min(Decimal(value).adjusted() - last_place + 1, _MOST_DIGITS)
    if value == 0 or digits < 1:
        return "0"
    return f"{value:#.{digits}g}".replace(".e", "e").removesuffix(".")


def _half_width(uncertainty: SupportsFloat) -> str:
    from .._numerics.wording import rounded_up

    return rounded_up(float(uncertainty), 1) if uncertainty else "0"


def _nonzero_digits(value: SupportsFloat, uncertainty: SupportsFloat) -> str:
    """As `_supported_digits`, but a value that is not 0 keeps one digit, however uncertain."""
    number = float(value)
    return _supported_digits(number, min(float(uncertainty), abs(number))) if number else "0"


def _complex_digits(value: complex, uncertainty: float) -> str:
    real = _supported_digits(value.real, uncertainty)
    if not isinstance(value, complex):
        return real
    imaginary = _supported_digits(value.imag, uncertainty)
    sign = "" if imaginary.startswith("-") else "+"
    return f"{real}{sign}{imaginary}j"


def _phase_text(column: _AnalysedColumn, line: int) -> str:
    found = column.spectrum.found
    amplitude = found.amplitudes[line]
    if found.amplitude_uncertainty[line] >= amplitude:
        return "unknown"
    duration = found.dt * column.spectrum.samples
    if found.damping[line] > 0:
        duration = min(duration, 1 / found.damping[line].item())
    # An error of the frequency turns the phase by this much between the middle and the start.
    turn = math.pi * found.uncertainty[line] * duration
    doubt = max(float(turn), float(found.amplitude_uncertainty[line] / amplitude), _FINEST_PHASE)
    return "unknown" if doubt > math.pi else _supported_digits(found.phases[line].item(), doubt)


def _line_cells(column: _AnalysedColumn, line: int) -> dict[str, str]:
    found = column.spectrum.found
    return {
        "frequency": _nonzero_digits(found.frequencies[line], found.uncertainty[line]),
        "uncertainty": _half_width(found.uncertainty[line]),
        "cycles per": column.step.unit,
        "amplitude": _nonzero_digits(found.amplitudes[line], found.amplitude_uncertainty[line]),
        "phase": _phase_text(column, line),
        "amplitude ±": _half_width(found.amplitude_uncertainty[line]),
        "damping": _nonzero_digits(found.damping[line], found.damping_uncertainty[line]),
        "damping ±": _half_width(found.damping_uncertainty[line]),
        "steady": "yes" if found.steady[line] else "no",
    }


def _decay_cells(found: "Spectrum", decay: int, unit: str) -> dict[str, str]:
    rate = found.decay_rates[decay].item()
    uncertainty = found.decay_uncertainty[decay].item()
    amplitude = found.decay_amplitudes[decay].item()
    return {
        "decay rate": _nonzero_digits(rate, uncertainty),
        "rate ±": _half_width(uncertainty),
        "per": unit,
        # The relative error of the amplitude is of the order of that of the rate.
        "amplitude": _complex_digits(amplitude, abs(amplitude) * uncertainty / rate),
    }


def _show_spectra(columns: Sequence[_AnalysedColumn], notes: Sequence[str]) -> None:
    line_rows = []
    decay_rows = []
    column_rows = []
    for column in columns:
        found, rms, samples = column.spectrum
        place = {} if column.series.label is None else {"series": column.series.label}
        place["column"] = column.name
        for line in range(len(found.frequencies)):
            line_rows.append(place | _line_cells(column, line))
        for decay in range(len(found.decay_rates)):
            decay_rows.append(place | _decay_cells(found, decay, column.step.unit))
        cells = {
            "lines": str(len(found.frequencies)),
            "mean": _complex_digits(found.mean.item(), found.mean_uncertainty.item()),
            "mean ±": _half_width(found.mean_uncertainty.item()),
            "rms": f"{rms:.3g}",
            "residual": f"{found.residual:.3g}",
            "samples": f"{samples:,}",
        }
        column_rows.append(place | cells)
    for rows in filter(None, (line_rows, decay_rows, column_rows)):
        show_table(list(rows[0]), [list(row.values()) for row in rows])
        show("")
    for note in notes:
        show(note)
    show(
        "uncertainty: of the frequency; it and each ± are at 95%. amplitude, phase (radians): "
        "at the earliest sample. damping: γ in exp(−γt), and 0 if it cannot be told from 0. "
        "residual: the rms that the lines and the decays leave."
    )


def _samples_of(series: "Series", period: float) -> list["np.ndarray"]:
    """What is analysed of each column."""
    from .._averages.spectra.columns import on_unit_circle
    from .._averages.spectra.spectrum import LEAST_SAMPLES
    from .._readers.table import real_if_possible

    samples = []
    for name, values, is_angle in zip(series.names, series.columns, series.angles, strict=True):
        if len(values) < LEAST_SAMPLES:
            raise ValueError(
                f"{_METHOD} needs at least {LEAST_SAMPLES} samples, and {name} has {len(values)}"
            )
        if is_angle:
            samples.append(on_unit_circle(values, period))
        else:
            warn_if_wrapped(name, values, "spectrum")
            samples.append(real_if_possible(values))
    return samples


def _parse_frequencies(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(
            f"--frequencies must be numbers with commas between them, got {text!r}"
        ) from None


def _check_unit_of(known: Sequence[float], steps: Sequence["TimeStep"]) -> None:
    """Known frequencies need one unit, and those that the samples cannot show hint at another."""
    unit, *others = dict.fromkeys(step.unit for step in steps)
    if others:
        raise ValueError(
            f"--frequencies could be in cycles per {unit} or per {others[0]}, since the series "
            "have different clocks; give --dt, or take one series at a time"
        )
    highest = 0.5 / max(step.size for step in steps)
    fastest = max(known, key=abs)
    # The rounding of a clock must not bring the warning for a line at the highest frequency.
    slack = 1 + _ROUNDED_CLOCK + max(step.relative_uncertainty for step in steps)
    if math.inf > abs(fastest) > highest * slack:
        warnings.warn(
            f"the frequency {fastest:g} is above the {highest:g} cycles per {unit} that the "
            "samples can show, so its alias is fitted; check that --frequencies is in that unit",
            stacklevel=2,
        )


def _analyse_all(
    found: Sequence["Series"],
    count: int,
    known: Sequence[float] | None,
    dt: float | None,
    period: float,
    source: str,
) -> list[_AnalysedColumn]:
    """The columns of every series. An error names the file and the series that caused it."""
    from .._averages.spectra.columns import column_spectra
    from .._readers.steps import TimeStep

    samples = []
    places = []
    for series in found:
        with within(place_of(series, source)):
            samples += _samples_of(series, period)
        # The user's word comes first, and then the file's clock.
        step = TimeStep(dt, 0, "unit of --dt") if dt else series.step or TimeStep(1, 0, "sample")
        places += [(name, series, step) for name in series.names]
    steps = [step for _, _, step in places]
    if known:
        _check_unit_of(known, steps)
    spectra = column_spectra(samples, [step.size for step in steps], count, known)

    analysed = []
    for (name, series, step), lines in zip(places, spectra, strict=True):
        timed = lines if known else lines.with_clock(step.relative_uncertainty)
        analysed.append(_AnalysedColumn(name, series, step, timed, is_given=bool(known)))
    return analysed


def _plot_lines(columns: Sequence[_AnalysedColumn], path: Path) -> int:
    """Draws the first columns that share one unit of frequency, and tells how many there are."""
    from .._report import own_data

    unit = columns[0].step.unit
    alike = [column for column in columns if column.step.unit == unit]
    drawn = [
        (column_title(column.name, column.series), column.spectrum.found)
        for column in alike[:MOST_PLOTTED_COLUMNS]
    ]
    own_data.save(own_data.spectral_lines(drawn, unit), path)
    return len(drawn)


def spectrum(
    file: File,
    /,
    *,
    count: int = 8,
    frequencies: str | None = None,
    dt: float | None = None,
    columns: str | None = None,
    time: str | None = None,
    axis: int | None = None,
    by: str | None = None,
    angle: str | None = None,
    period: str | None = None,
    sheet: str | None = None,
    decimal: Mark = None,
    missing: MissingValues = None,
    plot: Path | None = None,
    json: bool = False,
) -> None:
    """Find the strongest frequencies in each column of a file.

    The command writes each column as its mean plus a sum of oscillations, which are its spectral
    lines. It prints the frequency, amplitude and damping of each line with their uncertainties,
    its phase, and whether it is steady. Decays that do not oscillate are listed too.

    Parameters
    ----------
    file
        The samples, which must be evenly spaced, in any format that `wavg average` reads. Give - to
        read standard input.
    count
        The greatest number of lines to report for each column, up to 1000.
    frequencies
        Known frequencies, with commas between them, in the unit of the output. Their amplitudes
        and phases are fitted together, in place of a search for --count lines.
    dt
        The time between two samples. By default it is taken from the file's column of times. If
        there is none, frequencies are in cycles per sample.
    columns
        The columns to use, with commas between them. Give their names, or their numbers counted
        from 1. By default all are used, except those that hold times or count the rows.
    time
        The column that holds the times, by its name or number. Give "none" to count every row
        alike. By default it is recognised from the names and values of the columns.
    axis
        The axis of an array along which time runs. With 0 each column is a series, and with 1 each
        row is. By default it is recognised from the file.
    by
        Split the rows into one series for each value of this column, such as a particle's number.
    angle
        The columns that hold angles, with commas between them.
        For each, the command finds the lines of exp(2πi·angle/period).
    period
        One full turn of those angles, such as 360 or 1. By default it is 2*pi.
    sheet
        The one sheet of a workbook to read, by its name or by its number, counted from 1.
    decimal
        The decimal mark, a point or a comma. Give it if the file could be read either way.
    missing
        A value that the file uses for a missing sample, such as -999.9. The command then stops at
        that value, and does not take it for data. Repeat the option for several values.
    plot
        Draw the spectral lines into this .png, .pdf or .svg file.
    json
        Print one JSON document in place of the tables.
    """
    from .._numerics.checks import check_positive
    from .._readers.files import read_series
    from .._readers.table import ReadingOptions

    if dt is not None:
        check_positive("dt", dt)
    known = None if frequencies is None else _parse_frequencies(frequencies)
    one_turn = angle_period(period, angle)
    if plot:
        from .._report import own_data

        own_data.check_plot(plot, file)

    options = ReadingOptions(time, axis, by, sheet, decimal, missing or ())._replace(
        columns=[] if columns is None else [columns],
        angles=[] if angle is None else [angle],
        even_steps_for=_METHOD,
    )
    found, source = read_series(file, options)

    analysed = _analyse_all(found, count, known, dt, one_turn, source)
    notes = notes_on_reading(found) + _notes(analysed, count)
    if plot:
        drawn = _plot_lines(analysed, plot)
        notes.append(f"Plot of {drawn} of the {len(analysed)} columns: {plot}")

    if json:
        fields = [_json_fields(column) for column in analysed]
        show_json({"columns": fields, "count": len(known) if known else count, "notes": notes})
    else:
        _show_spectra(analysed, notes)
