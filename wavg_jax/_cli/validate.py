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
    # The user may have named the store itself, in place of the folder around it.
    directory = Store(directory).path.parent
    with on_device(device), locked(directory):
        errors = open_sweep(directory)
        validation = validate_and_write_report(directory, errors, margin, figures)
    return show_verdicts(directory, errors, validation, json)
