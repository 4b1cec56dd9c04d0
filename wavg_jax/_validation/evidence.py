"""What the curves of each pair say, gathered block by block. Nothing here passes a verdict."""

from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np
import xarray as xr

from .._fitting.batches import measure
from .._fitting.curves import Block, distance_name, lengths_of, pair_blocks
from .._fitting.fit import GREATEST_DRIFT, LN10, interpret, other_bias, quantile
from .._numerics.hardware import ahead
from .pooling import Estimates, pool

Columns = dict[str, np.ndarray]

_UNFITTED = ("too-few-points", "algebraic", "no-decay")
# The power of δ is given from this many signals on, if δ spans this many decades.
_LEAST_SIGNALS, _LEAST_DECADES = 3, 0.1


class _Fitted(NamedTuple):
    """The numbers of each curve, of shape (pairs, signals)."""

    exponent: Estimates
    log_rate: Estimates
    status: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    power: np.ndarray
    left_out: np.ndarray


def correction(p: Any, q: Any, xi: Any) -> Any:
    """The relative size of the first correction to the asymptotic law, at ξ = 2πδN."""
    r = np.minimum(p, q)
    return np.maximum(p, q) * (r / xi) ** (1 / (r + 1))


def _fitted(N: np.ndarray, block: Block, held: np.ndarray) -> _Fitted:
    _, pairs, signals = block.log10_error.shape
    values, uncertainty = (x.reshape(len(N), -1) for x in block)
    m = measure(N, values, uncertainty, np.repeat(held, signals))
    fit, zero = interpret(N, m), np.zeros(pairs * signals)
    assert m.rate is not None
    exponent = Estimates(fit.exponent, fit.scatter, m.model.change, other_bias(m), zero)
    scatter = quantile(m.rate.freedom) * m.rate.error
    log_rate = Estimates(m.rate.log_rate, scatter, m.rate.change, zero, zero)
    found = _Fitted(exponent, log_rate, fit.status, fit.start, fit.stop, fit.power, m.left_out)
    return jax.tree.map(lambda x: x.reshape(pairs, signals), found)


def _median(values: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Along the signals; NaN where none is used."""
    ordered, count = np.sort(np.where(used, values, np.nan)), used.sum(axis=1, keepdims=True)
    return np.take_along_axis(ordered, np.hstack([count - 1, count]) // 2, 1).mean(axis=1)


def _pooled(
    curves: _Fitted, p: np.ndarray, q: np.ndarray, held: np.ndarray, delta: np.ndarray
) -> Columns:
    counted = (delta > 0) & np.isfinite(delta)
    fitted = counted & np.isfinite(curves.exponent.value)
    settled = fitted & (curves.status == "ok")
    unfitted, early = (2 * x.sum(axis=1) <= counted.sum() for x in (fitted, settled))
    used = np.where(early[:, None], fitted, settled) & ~unfitted[:, None]
    exponent = pool(curves.exponent._replace(value=np.where(used, curves.exponent.value, np.nan)))
    # Fits that are poor alone share a bias, which more of them do not average away.
    scatter = np.maximum(exponent.scatter, early * _median(curves.exponent.scatter, used))
    votes = [(counted & (curves.status == name)).sum(axis=1) for name in _UNFITTED]
    status = np.where(early | (exponent.drift > GREATEST_DRIFT), "preasymptotic", "ok")
    status = np.where(unfitted, np.take(_UNFITTED, np.argmax(votes, axis=0)), status)

    with np.errstate(all="ignore"):
        x = np.log(2 * np.pi * delta)
        each = np.where(used, curves.log_rate.value - held[:, None] * x, np.nan)
        rho = np.where(used, correction(p[:, None], q[:, None], np.exp(x) * curves.stop), 0)
        rho = np.where(p > 0, rho.sum(axis=1) / used.sum(axis=1), np.nan)
    constant, rated = pool(curves.log_rate._replace(value=each, x=x)), np.isfinite(each)
    span = np.where(rated, x, -np.inf).max(axis=1) - np.where(rated, x, np.inf).min(axis=1)
    decades = np.maximum(span, 0) / LN10
    sloped = (rated.sum(axis=1) >= _LEAST_SIGNALS) & (decades >= _LEAST_DECADES)
    algebraic = counted & (curves.status == "algebraic") & (status == "algebraic")[:, None]
    return {
        "exponent": exponent.value,
        "scatter": scatter,
        "drift": exponent.drift,
        "status": status,
        "start": _median(curves.start, used),
        "stop": _median(curves.stop, used),
        "power": _median(curves.power, algebraic),
        "correction": rho,
        "rate": np.exp(_median(curves.log_rate.value, rated)),
        "typical_delta": np.full(len(p), np.median(delta[counted]) if counted.any() else np.nan),
        "signals": used.sum(axis=1),
        "signals_unused": (counted & ~used).sum(axis=1),
        "signals_resonant": np.full(len(p), (~counted).sum()),
        "cells_left_out": curves.left_out.sum(axis=1),
        "log_constant": constant.value,
        "log_constant_width": constant.scatter + constant.drift,
        "delta_exponent": np.where(sloped, held + constant.slope, np.nan),
        "delta_width": np.where(sloped, constant.slope_width, np.nan),
        "delta_decades": decades,
    }


def gather(errors: xr.Dataset, held: np.ndarray) -> Columns:
    """One row for each pair. `held` is the exponent at which its constant is measured."""
    N, delta = lengths_of(errors), errors[distance_name(errors)].values
    p, q, rows = np.nan_to_num(errors.p.values), np.nan_to_num(errors.q.values), []
    for pairs, parts in pair_blocks(errors):
        fitted = [_fitted(N, block, held[pairs]) for block in parts]
        curves = jax.tree.map(lambda *x: np.hstack(x), *fitted)
        rows.append(_pooled(curves, p[pairs], q[pairs], held[pairs], delta))
    found = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    return found | {"longest": np.full(len(p), N[-1])}


@cache
def compile_ahead(lengths: int) -> None:
    """Starts to compile the kernels for curves of so many points, once, beside other work."""

    def call() -> None:
        N, one = np.arange(1.0, lengths + 1), np.ones(1)
        block = Block(np.zeros((lengths, 1, 1)), np.zeros((lengths, 1, 1)))
        _pooled(_fitted(N, block, one), one, one, one, one)

    ahead(call)
