"""The work that is recorded: one block, one batch of orbits, and whatever reaches other kernels."""

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

import wavg_jax as wj
from wavg_jax._engines.contour.tables import clear_cache
from wavg_jax._numerics.soundness import check_arithmetic

_EXPONENTS = np.linspace(0.5, 4, 8)
_PAIRS = [(p, q) for p in _EXPONENTS for q in _EXPONENTS]
_LENGTHS = np.geomspace(10, 1e15, 128).round()
_SIGNALS = 512
_ORBITS = 4000
ORBIT_STEPS = 10_000
# The strength of the standard map's kick.
_KICK = 0.97


class Block:
    """A block of a sweep, in its two stages."""

    errors: xr.Dataset

    def find_errors(self) -> None:
        clear_cache()
        self.errors = wj.errors(wj.random_signals(_SIGNALS), _PAIRS, _LENGTHS, progress=False)

    def fit(self) -> None:
        wj.fits(self.errors, progress=False)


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

    # This job is just large enough to get a card's largest block.
    windows = [(1, 2), wj.windows.sine(2), wj.windows.chebyshev(0.01)]
    wj.validate(wj.errors(wj.random_signals(48), windows, _LENGTHS, progress=False))

    wj.errors(wj.random_signals(4), [(1, 2)], _LENGTHS, progress=False)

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
