"""A validation in sentences, for the terminal and the report: the answer, advice and the audit."""

import xarray as xr

from .kinds import KindUnderTest, kinds_in
from .rows import is_weighted, labels
from .wording import counted, listed

# The verdicts that a tally counts, in its order.
_VERDICTS = ("confirmed", "refuted", "inconclusive")
# The advice takes at most this many lines.
_MOST_ADVICE_LINES = 12
# One line of advice names at most this many pairs.
_MOST_NAMES = 3


def tally(verdicts: xr.DataArray) -> str:
    """Words such as "confirmed for 3 and inconclusive for 1"."""
    parts = []
    for verdict in _VERDICTS:
        count = int((verdicts == verdict).sum())
        if count:
            parts.append(f"{verdict} for {count:,}")
    return listed(parts) or "untested"


def _answer(verdicts: xr.DataArray) -> str:
    """Words such as "confirmed for all 4 pairs"."""
    if len(set(verdicts.values)) > 1:
        return f"{tally(verdicts)} of the {verdicts.size:,} pairs"
    verdict = verdicts.values[0]
    if verdicts.size == 1:
        return f"{verdict} for the one pair"
    if verdicts.size == 2:
        return f"{verdict} for both pairs"
    return f"{verdict} for all {verdicts.size:,} pairs"


def _answer_for(kind: KindUnderTest, table: xr.Dataset) -> str:
    """Words such as "confirmed for all 4 pairs", for the rows of one kind of signal."""
    return _answer(table.verdict[kind.rows(table) & is_weighted(table)])


def answers(table: xr.Dataset) -> list[str]:
    """The result of a whole sweep, with a sentence for each kind of signal."""
    if not is_weighted(table).any():
        return ["Nothing was tested: the sweep holds only the plain average or rival windows."]
    kinds = kinds_in(table)
    zeta = "ζ = r/(r+1), with r = min(p, q)"
    if kinds == [KindUnderTest(dimension=0, damped=False)]:
        answer = _answer_for(kinds[0], table)
        return [f"The exponent {zeta}, is {answer}, at a margin of {table.margin:g}."]

    sentences = [
        f"The exponent {kind.law} for {kind.name} is {_answer_for(kind, table)}." for kind in kinds
    ]
    margin = f"The margin is {table.margin:g}."
    if all(kind.damped for kind in kinds):
        return [*sentences, margin]
    return [*sentences, f"Here {zeta}. {margin}"]


def headline(table: xr.Dataset) -> str:
    """The answers as one text."""
    return " ".join(answers(table))


def left_out(table: xr.Dataset) -> str:
    """A sentence on what the test did not use."""
    parts = []
    uncertain = table.attrs["cells_left_out"]
    if uncertain:
        parts.append(f"{counted(uncertain, 'error')} with too large an uncertainty")
    resonant = table.attrs["signals_resonant"]
    if resonant:
        signals = counted(resonant, "signal")
        parts.append(f"{signals} whose error cannot fall (resonant or constant)")
    if not parts:
        return "No error was too uncertain to use, and no signal was resonant."
    return f"The fits leave out {listed(parts)}."


def _some_names(names: list[str]) -> str:
    if len(names) <= _MOST_NAMES:
        return listed(names)
    return listed([*names[:_MOST_NAMES], f"{len(names) - _MOST_NAMES:,} more"])


def advice_lines(table: xr.Dataset) -> list[str]:
    """The advice of each row, with the rows that have the same advice together."""
    pairs_with: dict[str, list[str]] = {}
    for name, advice in zip(labels(table), table.advice.values, strict=True):
        if advice:
            pairs_with.setdefault(advice, []).append(name)
    commonest_first = sorted(pairs_with, key=lambda advice: -len(pairs_with[advice]))
    shown = commonest_first[:_MOST_ADVICE_LINES]
    omitted = commonest_first[_MOST_ADVICE_LINES:]

    lines = [f"{_some_names(pairs_with[advice])}: {advice}." for advice in shown]
    if omitted:
        count = sum(len(pairs_with[advice]) for advice in omitted)
        lines.append(f"The advice for {counted(count, 'more row')} is in verdicts.csv.")
    return lines


def audit_sentence(errors: xr.Dataset) -> str:
    """What the audit of a stored sweep found."""
    audit = errors.attrs.get("audit")
    if not audit:
        return "Not audited: run the same `wavg sweep` command again."
    if not audit["cells"]:
        return "Not audited: none of the errors that were drawn can be recomputed quickly."
    worst = audit["worst"]
    outcome = f"{audit['failed']} failed" if audit["failed"] else "none failed"
    return (
        f"Audit: of {counted(audit['cells'], 'error')} recomputed in multiprecision, {outcome}. "
        f"The worst disagreement in log10 |error| is {worst['disagreement']:.1e}, where "
        f"{worst['allowed']:.1e} is allowed ({worst['cell']})."
    )
