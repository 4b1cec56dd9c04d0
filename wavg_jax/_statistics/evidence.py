"""What the curves of each pair say, gathered block by block. Nothing here passes a verdict."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from .._weights.theory import zeta
from .curves import Block, distance_name, lengths_of, pair_blocks
from .fit import interpret, measure
from .pooling import pool
from .rates import constant, delta_power, held_rates

_FIT_FIELDS = ("exponent", "scatter", "status", "start", "stop", "power")
_DRIFT_FIELDS = ("change", "change_error", "shift")


def correction(p: float, q: float, xi: Any) -> Any:
    """The relative size of the first correction to the asymptotic law, at ξ = 2πδN."""
    r = min(p, q)
    return max(p, q) * (r / xi) ** (1 / (r + 1))


def _fitted(N: np.ndarray, block: Block, held: np.ndarray) -> dict[str, np.ndarray]:
    """The numbers of each curve, with (pair, signal) as the last two axes."""
    pairs, signals, _ = block.log10_error.shape
    curves = block.log10_error.reshape(-1, len(N))
    measures = measure(N, curves)
    fit = interpret(N, measures)
    fields = {name: getattr(fit, name) for name in _FIT_FIELDS}
    fields |= {name: getattr(measures, name) for name in _DRIFT_FIELDS}
    fields |= held_rates(N, curves, measures, np.repeat(held, signals))
    fields["left_out"] = block.left_out.sum(axis=-1).ravel()
    return {name: x.reshape(*x.shape[:-1], pairs, signals) for name, x in fields.items()}


def _one_pair(
    curves: dict[str, np.ndarray], p: float, q: float, held: float, delta: np.ndarray, seed: int
) -> dict[str, Any]:
    counted = (delta > 0) & np.isfinite(delta)
    row = pool(curves, counted, seed)._asdict()
    used = row.pop("used")
    log_constant, constant_width = constant(curves, used, delta, held, seed)
    power, power_width, decades = delta_power(curves, used, delta)
    xi = 2 * np.pi * delta[used] * curves["stop"][used]
    algebraic = curves["power"][counted & (curves["status"] == "algebraic")]
    return row | {
        "power": np.median(algebraic) if row["status"] == "algebraic" else np.nan,
        "correction": correction(p, q, xi).mean() if used.any() and p > 0 else np.nan,
        "shallowness": (xi ** -zeta(p, q)).mean() if used.any() else np.nan,
        "signals": int(used.sum()),
        "signals_unused": int((counted & ~used).sum()),
        "signals_resonant": int((~counted).sum()),
        "cells_left_out": int(curves["left_out"].sum()),
        "log_constant": log_constant,
        "log_constant_width": constant_width,
        "delta_exponent": power,
        "delta_width": power_width,
        "delta_decades": decades,
    }


def gather(errors: xr.Dataset, held: np.ndarray, seed: int) -> Iterator[dict[str, Any]]:
    """One row for each pair. `held` is the exponent at which its constant is measured."""
    N, delta = lengths_of(errors), errors[distance_name(errors)].values
    p, q = errors.p.values, errors.q.values
    for pairs, parts in pair_blocks(errors):
        fitted = [_fitted(N, block, held[pairs]) for block in parts]
        joined = {name: np.concatenate([x[name] for x in fitted], -1) for name in fitted[0]}
        for k, i in enumerate(range(pairs.start, pairs.stop)):
            curves = {name: x[..., k, :] for name, x in joined.items()}
            yield _one_pair(curves, p[i], q[i], held[i], delta, seed)
