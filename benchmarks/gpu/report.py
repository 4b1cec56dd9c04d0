"""Adds up the recorded calls for each card, and writes the tables in Markdown."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import NamedTuple

from .cards import Card
from .compiler import Compiled
from .hlo import Work
from .recording import Call, Recording, Variant
from .workloads import BLOCK_CELLS, ONE_PAIR_CELLS, ORBIT_STEPS

# The seconds that the model assumes for a launch.
_LAUNCH_SECONDS = 5e-6
# The seconds that it assumes for a wait.
_WAIT_SECONDS = 20e-6

Kernels = Mapping[Variant, Compiled]


class Recordings(NamedTuple):
    errors: Recording
    fits: Recording
    one_pair: Recording
    orbits: Recording | None
    others: Recording | None

    def calls(self) -> list[Call]:
        return [call for recording in self if recording for call in recording.calls]


def peak_bytes(call: Call, kernels: Kernels) -> int:
    """The memory of the device during a call, with the arrays that the call does not use."""
    return call.held_bytes + kernels[call.variant].added_bytes


def _work(recording: Recording, kernels: Kernels) -> Work:
    each = (kernels[call.variant].module.work(call.counts) for call in recording.calls)
    return sum(each, Work(waits=recording.fetches))


def _model_ms(work: Work, card: Card) -> float:
    seconds = work.launches * _LAUNCH_SECONDS + work.waits * _WAIT_SECONDS
    return 1e3 * (seconds + work.bytes_moved / card.bandwidth)


def _line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def _heading(*cells: str) -> list[str]:
    return [_line(*cells), _line(*["---" for _ in cells])]


def _row(name: str, recording: Recording, peak: int, card: Card, kernels: Kernels) -> str:
    work = _work(recording, kernels)
    spills = [kernels[call.variant].spilled_bytes for call in recording.calls]
    return _line(
        name,
        f"{len(recording.calls):,}",
        f"{work.trips:,.0f}",
        f"{work.launches:,.0f}",
        f"{work.waits:,.0f}",
        f"{work.bytes_moved / 1e6:,.1f}",
        f"{peak / 1e6:,.1f}",
        "" if None in spills else f"{max(spills):,}",
        f"{_model_ms(work, card):,.2f}",
    )


def _kernel_rows(calls: list[Call], card: Card, kernels: Kernels) -> list[str]:
    rows = []
    for name in dict.fromkeys(call.variant.name for call in calls):
        own = [call for call in calls if call.variant.name == name]
        peak = max(call.argument_bytes + kernels[call.variant].added_bytes for call in own)
        rows.append(_row(f"`{name}`", Recording(own, fetches=0), peak, card, kernels))
    return rows


def _card_table(recordings: Recordings, card: Card, kernels: Kernels) -> list[str]:
    def total(name: str, recording: Recording) -> str:
        peak = max(peak_bytes(call, kernels) for call in recording.calls)
        fetches = f"{recording.fetches} fetches of {recording.fetched_bytes / 1e6:.1f} MB"
        return _row(f"**{name}**, with {fetches}", recording, peak, card, kernels)

    columns = ("calls", "loop trips", "launches", "waits", "MB moved", "peak MB", "spilled bytes")
    lines = _heading("kernel", *columns, "model, ms")
    lines += _kernel_rows(recordings.errors.calls, card, kernels)
    lines.append(total("the errors of the block", recordings.errors))
    lines += _kernel_rows(recordings.fits.calls, card, kernels)
    lines.append(total("the block, from signals to fits", recordings.errors.then(recordings.fits)))
    lines += _kernel_rows(recordings.one_pair.calls, card, kernels)
    lines.append(total("one pair, from signals to fits", recordings.one_pair))
    if recordings.orbits and recordings.others:
        lines += _kernel_rows(recordings.orbits.calls, card, kernels)
        lines += [
            "",
            "Smaller jobs reach the remaining kernels, and other forms of those above.",
            "",
        ]
        lines += _heading("kernel", *columns, "model, ms")
        lines += _kernel_rows(recordings.others.calls, card, kernels)
    return lines


class _Count(NamedTuple):
    measure: str
    found: float
    target: float
    # For a target that has not been reached: what has been, with room for other releases of XLA.
    reached: float | None = None
    decimals: int = 0


def _counts(recordings: Recordings, card: Card, kernels: Kernels) -> list[_Count]:
    errors = _work(recordings.errors, kernels)
    whole = recordings.errors.then(recordings.fits)
    work = _work(whole, kernels)
    ms = _model_ms(work, card)
    pair_ms = _model_ms(_work(recordings.one_pair, kernels), card)
    ratio = (pair_ms / ONE_PAIR_CELLS) / (ms / BLOCK_CELLS)
    counts = [
        _Count("launches for the errors of the block", errors.launches, 1500),
        _Count("waits of the host for those errors", errors.waits, 100),
        _Count("launches from signals to fits", work.launches, 1800, reached=2000),
        _Count("model from signals to fits, ms", ms, 25, reached=27, decimals=1),
        _Count(
            "bytes fetched for each cell",
            whole.fetched_bytes / BLOCK_CELLS,
            3,
            reached=3.8,
            decimals=2,
        ),
        _Count(
            "model for a cell of one pair, over that of the block",
            ratio,
            2,
            reached=3.4,
            decimals=2,
        ),
    ]
    if recordings.orbits:
        in_a_step = _work(recordings.orbits, kernels).launches / ORBIT_STEPS
        counts.append(
            _Count("launches for each step of the standard map", in_a_step, 1, decimals=2)
        )
    return counts


def lost_counts(recordings: Recordings, card: Card, kernels: Kernels) -> list[str]:
    """A message for each count that is worse than what has been reached."""
    return [
        f"{count.measure}: {count.found:,.2f} on an {card.name}, and {most:,} had been reached"
        for count in _counts(recordings, card, kernels)
        if not count.found <= (most := count.reached or count.target)
    ]


def _target_rows(recordings: Recordings, card: Card, kernels: Kernels) -> list[str]:
    rows = []
    for count in _counts(recordings, card, kernels):
        found = f"{count.found:,.{count.decimals}f}"
        met = "yes" if count.found <= count.target else "**no**"
        rows.append(_line(count.measure, card.name, found, f"≤ {count.target:,}", met))
    return rows


def markdown(recordings: Recordings, compiled: Mapping[Card, Kernels]) -> str:
    lines = [
        "# The kernels, compiled for GPUs",
        "",
        f"Made by `make gpu` with JAX {version('jax')}. No GPU ran, and nothing was timed.",
        "The block has 64 pairs × 128 N × 512 signals, and the one pair has 96 N × 8,192 signals.",
        "Each is a chunk of a sweep that keeps only its fits, with tables made from scratch.",
        f"The standard map has 4,000 orbits of {ORBIT_STEPS:,} steps.",
        f"The last column is a model: {_LAUNCH_SECONDS * 1e6:.0f} µs for a launch, "
        f"{_WAIT_SECONDS * 1e6:.0f} µs for a wait, and the bytes at the card's full bandwidth.",
        "It leaves out arithmetic, transfers and the host's own work.",
        "[GPUs and clusters](../docs/hardware.md) says what each column counts.",
        "",
        *_heading("measure", "card", "found", "target", "met"),
    ]
    for card, kernels in compiled.items():
        lines += _target_rows(recordings, card, kernels)
    for card, kernels in compiled.items():
        lines += ["", f"## {card.name}", "", *_card_table(recordings, card, kernels)]
    return "\n".join(lines) + "\n"
