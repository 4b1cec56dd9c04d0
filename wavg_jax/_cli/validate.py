"""`wavg validate`: tests the exponents of a stored sweep again."""

from pathlib import Path

from .arguments import DeviceKind, FigureKind
from .output import ExitStatus
from .verdicts import on_device, show_verdicts, validate_and_write_report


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
    from .._sweep.storage.folder import locked
    from .._sweep.storage.stored import StoredSweep
    from .._validation.validation import check_margin

    check_margin(margin)
    sweep = StoredSweep(directory)
    with on_device(device), locked(sweep.directory):
        tested, validation = validate_and_write_report(sweep, margin, figures)
    return show_verdicts(sweep.directory, tested, validation, json)
