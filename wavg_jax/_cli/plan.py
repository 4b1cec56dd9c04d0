"""`wavg plan`."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .output import show, show_json, show_table

if TYPE_CHECKING:
    from .._planning.plan import Plan

# A plan takes a few tenths of a second for each signal.
_MOST_SIGNALS = 1000


def _length(value: Any) -> str:
    if value is None:
        return "out of reach"
    return (
        f"{value:,}"
        if isinstance(value, int) and value < 10**12
        else _rounded_up(math.log10(value or 1))
    )


def _rounded_up(log10: float) -> str:
    power, rest = divmod(log10, 1)
    return f"{math.ceil(100 * 10**rest) / 100}e{power:.0f}"


def _show_for_delta(found: "Plan", error: str) -> None:
    plain = _length(found.N_plain) if found.N_plain else _rounded_up(found.log10_N_plain)
    standard = "more than 2^53" if found.N_standard is None else f"{found.N_standard:,}"
    rows = [
        (f"best: ({found.p:g}, {found.q:g})", f"{found.N:,}"),
        ("(1, 1)", standard),
        (f"best sin^k: sine({found.k or 'k'})", _length(found.N_sine)),
        (f"the limit: chebyshev({found.delta:g})", _length(found.N_limit)),
        ("plain average", plain),
    ]
    show_table(("weight", "N"), rows)
    show("")
    show(
        f"From N on, the error is below {error} for any signal with δ ≥ {found.delta:g}, Σ|a| ≤ 1."
    )
    show("No weights beat the limit, but δ must be known: it promises nothing below δ.")


def _for_spec(spec: Path, error: str, continuous: bool, json: bool) -> None:
    from .._planning.plan import plan
    from .._sweep.spec import describe, load_sources, signals_of

    sources, has_durations = load_sources(spec)
    if (count := sum(map(len, sources))) > _MOST_SIGNALS:
        raise ValueError(f"plan takes at most {_MOST_SIGNALS:,} signals, and {spec} has {count:,}")
    continuous, plans = continuous or has_durations, []
    names = [x.label or f"signal {i}" for i, x in enumerate(describe(sources))]
    for name, signal in zip(names, signals_of(sources), strict=True):
        try:
            plans.append(plan(signal, error, continuous))
        except ValueError as cause:
            raise ValueError(f"{name}: {cause}") from None
    if json:
        rows = [{"label": name, **asdict(x)} for name, x in zip(names, plans, strict=True)]
        show_json({"signals": rows, "continuous": continuous})
        return
    symbol = "T" if continuous else "N"
    show_table(
        ("signal", "pair", symbol, "typical", f"plain {symbol}", "plain, typical", ""),
        [
            (
                name,
                f"({x.p:g}, {x.q:g})",
                *map(_length, (x.N, x.N_typical, x.N_plain, x.N_plain_typical)),
                "the plain average is as good" * bool(x.plain_is_as_good),
            )
            for name, x in zip(names, plans, strict=True)
        ],
    )
    show("")
    show(f"From {symbol} on, the error stays below {error}. From the typical one, its rms does.")


def plan(
    *,
    error: str,
    delta: float | None = None,
    spec: Path | None = None,
    continuous: bool = False,
    json: bool = False,
) -> None:
    """Find the pair (p, q) that reaches a target error with the fewest samples.

    Parameters
    ----------
    error
        The target, such as 1e-12 or 1e-500. With --delta, amplitudes add up to 1.
    delta
        The least distance from any frequency, in cycles per sample, to an integer.
    spec
        In place of --delta, a spec: each of its [[signals]] is planned for.
    continuous
        With --spec, plan a time T in place of N samples. A spec with [T] implies it.
    json
        Print one JSON document in place of the table.
    """
    from .._planning import plan as _plan

    if (delta is None) == (spec is None):
        raise ValueError("give either --delta, for any signal, or --spec, for given ones")
    if spec is not None:
        return _for_spec(spec, error, continuous, json)
    if continuous:
        raise ValueError("--continuous needs --spec; --delta is in cycles per sample")
    found = _plan.plan(delta, error)
    if json:
        return show_json(asdict(found))
    _show_for_delta(found, error)
    if found.log10_error < -15:
        show("A sum in float64 stops near 1e-16; this target needs more precise samples and sums.")
    return None
