"""The dimensions, coordinates and attributes of a result, whether in memory or stored."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._engines.request import is_continuous
from .._engines.results import Engine
from .._signals.signal import Signal, all_decay, least_dampings, least_distances
from .._windows.window import NamedWindow

# A coordinate as xarray takes it: its values, or its dimension and its values.
Coordinate = np.ndarray | tuple[str, np.ndarray]

ATTRIBUTES: dict[str, dict[str, str | list[int]]] = {
    "log10_error": {"long_name": "log10 |W - mean|"},
    "phase": {"long_name": "arg(W - mean)", "units": "rad"},
    "uncertainty": {"long_name": "absolute error of log10_error"},
    "engine": {
        "flag_values": [engine.value for engine in Engine],
        "flag_meanings": " ".join(engine.name.lower() for engine in Engine),
    },
}


class Described(NamedTuple):
    """What a result says about one signal."""

    delta: float
    gap: float
    dimension: int
    label: str | None
    damped: bool = False
    # That of the slowest transient, for one sample or one unit of time. It is 0 if there is none.
    damping: float = 0.0


def describe_signals(signals: Sequence[Signal], continuous: bool) -> list[Described]:
    deltas = least_distances(signals, continuous=False)
    gaps = least_distances(signals, continuous=True)
    damped = all_decay(signals)
    dampings = least_dampings(signals, continuous)
    return [
        Described(deltas[i], gaps[i], signal.dimension, signal.label, damped[i], dampings[i])
        for i, signal in enumerate(signals)
    ]


def dimensions(lengths: np.ndarray) -> tuple[str, str, str]:
    return "pair", "duration" if is_continuous(lengths) else "N", "signal"


def coordinates(
    windows: Sequence[NamedWindow], lengths: np.ndarray, signals: Sequence[Described]
) -> dict[str, Coordinate]:
    _, length_name, _ = dimensions(lengths)
    p, q = np.array([window.exponents for window in windows]).T
    labels = [
        f"signal {i}" if signal.label is None else signal.label for i, signal in enumerate(signals)
    ]
    return {
        "pair": np.array([window.name for window in windows], object),
        "p": ("pair", p),
        "q": ("pair", q),
        length_name: lengths,
        "signal": np.arange(len(signals)),
        "delta": ("signal", np.array([signal.delta for signal in signals])),
        "gap": ("signal", np.array([signal.gap for signal in signals])),
        "dimension": ("signal", np.array([signal.dimension for signal in signals])),
        "damped": ("signal", np.array([signal.damped for signal in signals])),
        "damping": ("signal", np.array([signal.damping for signal in signals])),
        "label": ("signal", np.array(labels, object)),
    }
