"""`wavg paper`."""

from pathlib import Path

from .output import show, show_json


def paper(*, out: Path, json: bool = False) -> None:
    """Draw the four figures of Liu and Li, and check each numerical claim of the paper.

    Parameters
    ----------
    out
        The folder for the figures, their data and the claims.
    json
        Print one JSON document in place of the list.
    """
    from .._report.paper import FILES, claim_rows, write_paper
    from .._report.paper_example import example
    from .._sweep.folder import check_folder
    from .._validation.validation import validate

    check_folder(out, FILES)
    computed = example(validate)
    write_paper(out, computed)
    if json:
        show_json({"claims": [claim._asdict() for claim in computed.claims]})
        return
    for claim, holds, measured in claim_rows(computed):
        show(f"{holds:<4}{claim}")
        show(f"      {measured}")
    show(f"Figures: {out / 'paper.html'}")
