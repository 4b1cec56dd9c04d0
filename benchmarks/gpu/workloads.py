"""The work that is recorded: one block, one batch of orbits, and whatever reaches other kernels."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

import wavg_jax as wj
from wavg_jax._engines.choice import compute_resident
from wavg_jax._engines.contour.tables import clear_cache
from wavg_jax._engines.request import Request
from wavg_jax._engines.resident import Resident
from wavg_jax._errors.labels import coordinates
from wavg_jax._numerics.soundness import check_arithmetic
from wavg_jax._sweep.chunks import Chunk, Cutter
from wavg_jax._sweep.shapes import regions
from wavg_jax._sweep.spec import describe, load_spec, signals_of
from wavg_jax._sweep.storage.fits import new_layout

_EXPONENTS = np.linspace(0.5, 4, 8)
_PAIRS = [(p, q) for p in _EXPONENTS for q in _EXPONENTS]
_LENGTHS = np.geomspace(10, 1e15, 128).round()
_SIGNALS = 512
_ONE_PAIR = (96, 8192)  # its lengths and its signals
BLOCK_CELLS = len(_PAIRS) * len(_LENGTHS) * _SIGNALS
ONE_PAIR_CELLS = _ONE_PAIR[0] * _ONE_PAIR[1]
_ORBITS = 4000
ORBIT_STEPS = 10_000
# The strength of the standard map's kick.
_KICK = 0.97


def whole_chunk(document: dict[str, object]) -> Chunk:
    """All of a sweep that keeps only its fits, as one chunk."""
    spec = load_spec(document)
    described = describe(spec.sources, False)
    labels = xr.Dataset(coords=coordinates(spec.windows, spec.lengths, described))
    layout = new_layout(labels, spec.fingerprint, spec.shape)
    (region,) = regions(spec.shape, spec.shape)
    return Cutter(spec, labels, layout, cell_chunk=None).cut(region)


class Block:
    """A chunk of a sweep that keeps only its fits, in its two stages."""

    def __init__(
        self, windows: list[tuple[float, float] | str], lengths: int, signals: int
    ) -> None:
        self._chunk = whole_chunk(
            {
                "pairs": {
                    "values": [w if isinstance(w, str) else list(map(float, w)) for w in windows]
                },
                "N": {"start": 10, "stop": 1e15, "count": lengths},
                "signals": [{"kind": "random", "count": signals}],
            }
        )
        self._errors: Resident | None = None

    def find_errors(self) -> None:
        clear_cache()
        chunk = self._chunk
        request = Request(chunk.windows, chunk.lengths, signals_of(chunk.sources))
        self._errors = compute_resident(request, chunk.engine, math.prod(request.shape))

    def fit(self) -> None:
        self._chunk.fit_resident(self._errors)
        self._errors = None


def full_block() -> Block:
    return Block(_PAIRS, len(_LENGTHS), _SIGNALS)


def one_pair() -> Block:
    return Block([(1, 2)], *_ONE_PAIR)


def _standard_map(point: tuple[jax.Array, jax.Array]) -> tuple[tuple, jax.Array]:
    angle, momentum = point
    force = jnp.sin(2 * np.pi * angle)
    momentum = momentum + _KICK / (2 * np.pi) * force
    angle = angle + momentum
    return (angle - jnp.floor(angle), momentum - jnp.floor(momentum)), force


def orbits() -> None:
    starts = np.random.default_rng(0).random((2, _ORBITS))
    wj.orbit_average(_standard_map, tuple(starts), ORBIT_STEPS)


def other_kernels() -> None:
    check_arithmetic.__wrapped__(jax.devices()[0])

    windows = [(1, 2), wj.windows.sine(2), wj.windows.chebyshev(0.01)]
    wj.validate(wj.errors(wj.random_signals(48), windows, _LENGTHS, progress=False))

    wj.errors(wj.random_signals(4), [(1, 2)], _LENGTHS, progress=False)

    # Beside a rival window, a sweep keeps the worst errors. Here the host also mends some cells.
    with_rival = Block(["sine(2)", (6, 6)], len(_LENGTHS), 48)
    with_rival.find_errors()
    with_rival.fit()

    # On damped signals, pairs and closed forms have kernels of their own.
    transients = wj.random_signals(48, damping=(1e-4, 0.1))
    wj.errors(transients, [(0, 0), *windows], _LENGTHS, progress=False)

    # The host makes the table of a formula, which the kernels of pairs then read.
    formula = wj.windows.formula("exp(-1/sin(pi*x))")
    wj.errors(wj.random_signals(48), [formula], _LENGTHS, progress=False)

    mixed = [*wj.random_signals(4), *transients[:4]]
    wj.bound(mixed, windows, _LENGTHS)
    wj.bound(wj.random_signals(4), [formula], _LENGTHS)

    # Tori have a direct sum and a fit of their own. Their aliases are those of any signal.
    short_lengths = np.geomspace(10, 1000, 30).round()
    tori = wj.errors(wj.random_tori(12), [(1, 2)], short_lengths, engine="direct", progress=False)
    wj.validate(tori)

    series = np.cos(np.arange(20_000.0))[:, None] * np.ones(8)
    wj.running_average(series, _PAIRS[::4], np.arange(500, 20_000, 500))
    wj.running_average(jnp.asarray(series), _PAIRS[::4], [100])
    wj.average(jnp.asarray(series))
