"""Adds up the recorded calls for each card, and writes the tables in Markdown."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import NamedTuple

from .cards import Card
from .compiler import Compiled
from .hlo import Work
from .recording import Call, Recording, Variant
from .workloads import ORBIT_STEPS

# The target for the launches that the errors of the block take.
_MOST_LAUNCHES = 1500
# The target for their waits.
_MOST_WAITS = 100
# The target for the launches of one step of an orbit.
_MOST_LAUNCHES_IN_A_STEP = 1
# The seconds that the model assumes for a launch.
_LAUNCH_SECONDS = 5e-6
# The seconds that it assumes for a wait.
_WAIT_SECONDS = 20e-6

Kernels = Mapping[Variant, Compiled]


class Recordings(NamedTuple):
    errors: Recording
    fits: Recording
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


def _line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def _heading(*cells: str) -> list[str]:
    return [_line(*cells), _line(*["---" for _ in cells])]


def _row(name: str, recording: Recording, peak: int, card: Card, kernels: Kernels) -> str:
    work = _work(recording, kernels)
    spills = [kernels[call.variant].spilled_bytes for call in recording.calls]
    seconds = work.launches * _LAUNCH_SECONDS + work.waits * _WAIT_SECONDS
    seconds += work.bytes_moved / card.bandwidth
    return _line(
        name,
        f"{len(recording.calls):,}",
        f"{work.trips:,.0f}",
        f"{work.launches:,.0f}",
        f"{work.waits:,.0f}",
        f"{work.bytes_moved / 1e6:,.1f}",
        f"{peak / 1e6:,.1f}",
        "" if None in spills else f"{max(spills):,}",
        f"{seconds * 1e3:,.2f}",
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
        return _row(f"**{name}**, with {recording.fetches} fetches", recording, peak, card, kernels)

    columns = ("calls", "loop trips", "launches", "waits", "MB moved", "peak MB", "spilled bytes")
    lines = _heading("kernel", *columns, "model, ms")
    lines += _kernel_rows(recordings.errors.calls, card, kernels)
    lines.append(total("the errors of the block", recordings.errors))
    lines += _kernel_rows(recordings.fits.calls, card, kernels)
    lines.append(total("the block, from signals to fits", recordings.errors.then(recordings.fits)))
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


def _target_rows(recordings: Recordings, card: Card, kernels: Kernels) -> list[str]:
    def row(measure: str, found: float, most: int, decimals: int = 0) -> str:
        met = "yes" if found <= most else "**no**"
        return _line(measure, card.name, f"{found:,.{decimals}f}", f"≤ {most:,}", met)

    errors = _work(recordings.errors, kernels)
    rows = [
        row("launches for the errors of the block", errors.launches, _MOST_LAUNCHES),
        row("waits of the host for those errors", errors.waits, _MOST_WAITS),
    ]
    if recordings.orbits:
        in_a_step = _work(recordings.orbits, kernels).launches / ORBIT_STEPS
        measure = "launches for each step of the standard map"
        rows.append(row(measure, in_a_step, _MOST_LAUNCHES_IN_A_STEP, decimals=2))
    return rows


def markdown(recordings: Recordings, compiled: Mapping[Card, Kernels]) -> str:
    lines = [
        "# The kernels, compiled for GPUs",
        "",
        f"Made by `make gpu` with JAX {version('jax')}. No GPU ran, and nothing was timed.",
        "The block has 64 pairs × 128 N × 512 signals, and its tables are made from scratch.",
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
