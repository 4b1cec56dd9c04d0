"""The dimensions, coordinates and attributes of a result, whether in memory or stored."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._engines.request import is_continuous
from .._engines.results import Engine
from .._windows.pair import family_numbers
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


def dimensions(lengths: np.ndarray) -> tuple[str, str, str]:
    return "pair", "duration" if is_continuous(lengths) else "N", "signal"


def coordinates(
    windows: Sequence[NamedWindow], lengths: np.ndarray, signals: Mapping[str, np.ndarray]
) -> dict[str, Coordinate]:
    _, length_name, _ = dimensions(lengths)
    p, q, scale = family_numbers(windows).T
    left, right = np.array([window.ends for window in windows]).T
    labels = [f"signal {i}" if label is None else label for i, label in enumerate(signals["label"])]
    return {
        "pair": np.array([window.name for window in windows], object),
        "p": ("pair", p),
        "q": ("pair", q),
        "scale": ("pair", scale),
        "own": ("pair", np.array([window.is_own for window in windows])),
        "left_exponent": ("pair", left),
        "right_exponent": ("pair", right),
        length_name: lengths,
        "signal": np.arange(len(labels)),
        **{name: ("signal", values) for name, values in signals.items()},
        "label": ("signal", np.array(labels, object)),
    }
