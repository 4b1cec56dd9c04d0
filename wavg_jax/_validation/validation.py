"""`validate`: tests a hypothesis for the exponent, pair by pair, with a test that can fail."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._fitting.curves import check_result, symbol_of
from .._numerics.checks import check_integer, check_numbers, check_positive, shown
from .._windows.theory import zeta
from . import claims
from .advice import advice, torus_advice, what_a_rival_does
from .evidence import gather
from .tori import gather_tori
from .verdicts import exponent_test, status

_EVIDENCE = (
    *("scatter", "drift", "start", "stop", "correction", "power"),
    *("signals", "signals_unused", "signals_resonant", "cells_left_out"),
)


def check_margin(margin: Any) -> float:
    if (value := check_positive("margin", margin)) >= 0.5:
        raise ValueError(f"margin must be below 0.5, such as 0.01, got {shown(margin)}")
    return value


def _predictions(hypothesis: Any, p: np.ndarray, q: np.ndarray, dimension: int) -> np.ndarray:
    if hypothesis is zeta:
        hypothesis = partial(zeta, dimension=dimension)
    if callable(hypothesis):
        # One pair at a time, so that a function written with `min` or `if` works.
        given = [hypothesis(*pair) if pair[0] > 0 else 0.0 for pair in zip(p, q, strict=True)]
    else:
        given = hypothesis
    values = check_numbers("hypothesis", given)
    if values.shape not in ((), p.shape):
        raise ValueError(
            "hypothesis must be a function of (p, q), one number, or one for each of the "
            f"{len(p)} pairs, got shape {values.shape}"
        )
    return np.where(p > 0, values, 0.0)


def _one_dimension(
    errors: xr.Dataset, dimension: int, hypothesis: Any, margin: float
) -> xr.Dataset:
    # To the theory, a rival window is as untested as the plain average.
    rival = np.isnan(errors.p.values)
    p, q = np.nan_to_num(errors.p.values), np.nan_to_num(errors.q.values)
    predicted = _predictions(hypothesis, p, q, dimension)
    found = gather_tori(errors) if dimension else gather(errors, predicted + rival)
    found["status"] = status(found, rival)
    rows = [dict(zip(found, row, strict=True)) for row in zip(*found.values(), strict=True)]

    test = exponent_test(found, np.minimum(p, q), dimension)
    verdict, miss, symbol = (
        test.verdict(predicted, margin),
        test.value - predicted,
        symbol_of(errors),
    )
    lacking = [""] * len(p)
    for i in np.flatnonzero((verdict == "inconclusive") | rival):
        row = rows[i] | {"miss": miss[i]}
        lacking[i] = (
            torus_advice(row, p[i], margin)
            if dimension
            else advice(row, p[i], q[i], margin, symbol)
        )
        lacking[i] = what_a_rival_does(row, symbol) if rival[i] else lacking[i]
    columns = {
        "exponent": test.value,
        "low": np.maximum(test.value - test.width, 0),
        "high": test.value + test.width,
        "predicted": np.where(rival, np.nan, predicted),
        "verdict": np.where(rival, claims.UNTESTED, verdict),
        "status": found["status"],
        "advice": np.array(lacking),
        **{name: found[name] for name in _EVIDENCE},
        **claims.bound(test, p, predicted, margin),
        **claims.only_min(test, p, q, np.array(errors.pair.values.tolist()), margin),
        **claims.collapse(test, found, p, margin),
        **claims.sharp_constant(test, found, p, q, dimension, predicted),
        **claims.controls(test, p, q, dimension, predicted, margin),
        "rate": found["rate"],
    }
    labels = {name: ("pair", errors[name].values) for name in ("pair", "p", "q")}
    return xr.Dataset(
        {name: ("pair", x) for name, x in columns.items()}, {**labels, "dimension": dimension}
    )


def validate(
    errors: xr.Dataset, *, hypothesis: Any = zeta, margin: float = 0.01, seed: int = 0
) -> xr.Dataset:
    """Tests the decay exponent of each pair in a result of `errors` or `open_sweep`.

    `verdict` is "confirmed" if the 95% interval from `low` to `high` lies within `margin` of
    `predicted`; "refuted" if it lies wholly outside, corrected for the number of pairs; and else
    "inconclusive", with `advice` on what would settle it. `hypothesis` is a function of (p, q), a
    number, or one number for each pair. docs/statistics.md lists the evidence beside the verdict.

    Each `dimension` of signal is tested apart, by default against its own law. With several,
    the result has that dim too.

    >>> from wavg_jax import errors, random_signals
    >>> result = errors(random_signals(8), [(1, 2)], np.geomspace(10, 1e12, 48).round())
    >>> validate(result).verdict.item(), validate(result, hypothesis=2 / 3).verdict.item()
    ('confirmed', 'refuted')
    """
    errors, margin = check_result(errors), check_margin(margin)
    seed = check_integer("seed", seed, 0, 2**64)
    dimensions = np.unique(errors.dimension.values).tolist()
    tables = [
        _one_dimension(
            errors.isel(signal=errors.dimension.values == d) if len(dimensions) > 1 else errors,
            d,
            hypothesis,
            margin,
        )
        for d in dimensions
    ]
    table = (
        tables[0]
        if len(tables) == 1
        else xr.concat(
            tables, "dimension", coords="minimal", compat="override", join="override"
        ).transpose("pair", ...)
    )
    p = errors.p.values
    return table.assign_attrs(
        margin=margin,
        seed=seed,
        control_offset=claims.control_offset(margin),
        pairs_tested=int((p > 0).sum()),
        pairs_left_out=int((~(p > 0)).sum()),
        signals_resonant=sum(int(x.signals_resonant.min()) for x in tables),
        cells_left_out=int(table.cells_left_out.sum()),
    )
