"""`wavg paper`: the figures and claims of the paper's example."""

from pathlib import Path

from .output import show, show_json


def paper(*, out: Path, json: bool = False) -> None:
    """Reproduce the figures of the paper by Liu and Li, and check its numerical claims.

    The paper is "Weighted Time Averages and Weak Convergence to Equilibrium in Quantum Integrable
    Systems". Its four figures show the weights, and the averages of a system of three spins.

    Parameters
    ----------
    out
        The folder for the figures, their data and the table of claims. Open paper.html in it to
        see them together.
    json
        Print one JSON document in place of the list.
    """
    from .._report.paper.example import compute_example, measure_claims
    from .._report.paper.figures import FILES, claim_rows, write_paper
    from .._sweep.storage.folder import check_folder

    check_folder(out, FILES)
    example = compute_example()
    claims = measure_claims(example)
    write_paper(out, example, claims)
    if json:
        show_json({"claims": [claim._asdict() for claim in claims]})
        return
    for claim, holds, measured in claim_rows(claims):
        show(f"{holds:<4}{claim}")
        show(f"      {measured}")
    show(f"Figures: {out / 'paper.html'}")
