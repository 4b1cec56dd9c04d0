"""What identifies a sweep, so that a stored one is resumed only by the spec that began it.

Stores hold these fingerprints, so the value for an existing spec may never change.
"""

import hashlib
import json
from collections.abc import Sequence

import numpy as np

from ..._windows.pair import Pair
from ..._windows.plain import Plain
from ..._windows.rivals.chebyshev import Chebyshev
from ..._windows.rivals.sine import Sine
from ..._windows.window import NamedWindow
from .sources import RandomSignals

# Stored fingerprints were made with these codes in place of p.
_CODES: dict[type, float] = {Sine: -1.0, Chebyshev: -2.0}


def window_identity(window: NamedWindow) -> list[float] | str:
    """A rival without a code is known by its name."""
    if isinstance(window, Pair | Plain):
        return list(window.exponents)
    if type(window) in _CODES:
        return [_CODES[type(window)], window.parameters[0]]
    return window.name


def random_identity(source: RandomSignals) -> list[str]:
    """It includes the defaults, so writing one out does not make another sweep."""
    identity = [
        f"range(0, {len(source)})",
        str(source.modes),
        str(source.low),
        str(source.high),
        str(source.seed),
        str(source.label),
    ]
    # Sweeps without damping were stored before there was such a key.
    if source.damping is not None:
        identity += [str(source.damping.low), str(source.damping.high)]
    return identity


def array_identity(values: np.ndarray) -> str:
    return hashlib.sha256(values.tobytes()).hexdigest()


def fingerprint(
    windows: Sequence[NamedWindow],
    lengths: np.ndarray,
    signal_identities: Sequence[object],
    engine: str,
) -> str:
    """A digest of all that decides the values of a sweep."""
    window_identities = [window_identity(window) for window in windows]
    content = [window_identities, lengths.tolist(), signal_identities, engine]
    text = json.dumps(content, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()
