"""The dimensions, coordinates and attributes of a result, whether in memory or stored."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._engines.request import is_continuous
from .._engines.results import Engine
from .._signals.signal import (
    Signal,
    all_decay,
    identities,
    least_dampings,
    least_distances,
    resonant,
    weak_modes,
)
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


def describe_signals(signals: Sequence[Signal], continuous: bool) -> dict[str, np.ndarray]:
    """The coordinates along `signal`, which docs/api.md explains. A label may still be None."""
    weakness, strong_distance = weak_modes(signals, continuous).T
    return {
        "delta": least_distances(signals, continuous=False),
        "gap": least_distances(signals, continuous=True),
        "dimension": np.array([signal.dimension for signal in signals]),
        "damped": all_decay(signals),
        "damping": least_dampings(signals, continuous),
        "resonant": resonant(signals, continuous),
        "weakness": weakness,
        "strong_distance": strong_distance,
        "identity": identities(signals, continuous),
        "label": np.array([signal.label for signal in signals], object),
    }


def dimensions(lengths: np.ndarray) -> tuple[str, str, str]:
    return "pair", "duration" if is_continuous(lengths) else "N", "signal"


def coordinates(
    windows: Sequence[NamedWindow], lengths: np.ndarray, signals: Mapping[str, np.ndarray]
) -> dict[str, Coordinate]:
    _, length_name, _ = dimensions(lengths)
    p, q = np.array([window.exponents for window in windows]).T
    labels = [f"signal {i}" if label is None else label for i, label in enumerate(signals["label"])]
    return {
        "pair": np.array([window.name for window in windows], object),
        "p": ("pair", p),
        "q": ("pair", q),
        length_name: lengths,
        "signal": np.arange(len(labels)),
        **{name: ("signal", values) for name, values in signals.items()},
        "label": ("signal", np.array(labels, object)),
    }
