"""`wavg plan`: the pair and the number of samples that reach a target error."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from .._numerics.refusals import within
from .output import show, show_json, show_table

if TYPE_CHECKING:
    pass

# A plan takes a few tenths of a second for each signal.
_MOST_SIGNALS = 1000
# A number of samples below this is printed with all its digits.
_LEAST_ROUNDED_COUNT = 10**12
# The logarithm of the least target that a sum in float64 can be trusted to reach.
_LOG10_LEAST_FLOAT64_ERROR = -15


def _rounded_up(log10_length: float) -> str:
    """A length to three digits. It is rounded up, so that it still reaches the target."""
    power, fraction = divmod(log10_length, 1)
    mantissa = math.ceil(100 * 10**fraction) / 100
    return f"{mantissa}e{power:.0f}"


def _length_text(length: float | None) -> str:
    """A number of samples, which is an int, or a time, which is a float."""
    if length is None:
        return "out of reach"
    if isinstance(length, int) and length < _LEAST_ROUNDED_COUNT:
        return f"{length:,}"
    if length == 0:
        # Any time reaches the target, and 0 has no logarithm.
        return _rounded_up(0.0)
    return _rounded_up(math.log10(length))


def _plan_for_delta(delta: float, damping: float, error: str, json: bool) -> None:
    from .._planning.plan import plan

    found = plan(delta, error, damping=damping)
    if json:
        show_json(asdict(found))
        return
    plain = _length_text(found.N_plain) if found.N_plain else _rounded_up(found.log10_N_plain)
    standard = "more than 2^53" if found.N_standard is None else f"{found.N_standard:,}"
    rows = [(f"best pair: ({found.p:g}, {found.q:g})", f"{found.N:,}"), ("(1, 1)", standard)]
    rows.append((f"best bump: {found.bump}", _length_text(found.N_bump)))
    if not found.damping:
        rows += [
            (f"best power of a sine: sine({found.k or 'k'})", _length_text(found.N_sine)),
            (f"best of all windows: chebyshev({found.delta:g})", _length_text(found.N_limit)),
        ]
    rows.append(("plain average", plain))
    show_table(("weight", "N"), rows)
    show("")
    show(f"From N on, the error is below {error} if the signal's amplitudes add up to at most 1.")
    if found.bump_saving:
        show(f"The bump saves {100 * found.bump_saving:.1f}% of the best pair's samples.")
    if found.delta:
        show(f"Each frequency must be at least {found.delta:g} cycles per sample from an integer.")
    if found.damping:
        show(f"The damping must be at least {found.damping:g}.")
        show("Every mode must decay. If some last, describe the signal in a spec, and give --spec.")
    else:
        show("The Chebyshev window promises nothing for a frequency that is any nearer.")
    if found.log10_error < _LOG10_LEAST_FLOAT64_ERROR:
        show("A sum in float64 stops near 1e-16; this target needs more precise samples and sums.")


def _plan_for_spec(spec: Path, error: str, continuous: bool, json: bool) -> None:
    from .._planning.plan import plan
    from .._sweep.spec import describe, load_sources, signals_of

    sources, has_durations = load_sources(spec)
    continuous = continuous or has_durations
    count = sum(len(source) for source in sources)
    if count > _MOST_SIGNALS:
        raise ValueError(f"plan takes at most {_MOST_SIGNALS:,} signals, and {spec} has {count:,}")

    given = describe(sources, continuous)["label"]
    labels = [label or f"signal {i}" for i, label in enumerate(given)]
    plans = []
    for label, signal in zip(labels, signals_of(sources), strict=True):
        with within(label):
            plans.append((label, plan(signal, error, continuous)))

    if json:
        rows = [{"label": label, **asdict(found)} for label, found in plans]
        show_json({"signals": rows, "continuous": continuous})
        return
    cells = []
    for label, found in plans:
        lengths = (found.N, found.N_typical, found.N_plain, found.N_plain_typical)
        remark = "the plain average is as good" if found.plain_is_as_good else ""
        pair = f"({found.p:g}, {found.q:g})"
        bump = [str(found.bump), _length_text(found.N_bump), f"{found.bump_saving:.1%}"]
        cells.append([label, pair, *map(_length_text, lengths), *bump, remark])
    symbol = "T" if continuous else "N"
    of_pair = ("signal", "pair", symbol, "typical", f"plain {symbol}", "plain, typical")
    show_table((*of_pair, "best bump", f"its {symbol}", "saves", ""), cells)
    show("")
    show(f"From {symbol} on, the error stays below {error}. From the typical one, its rms does.")


def plan(
    *,
    error: str,
    delta: float | None = None,
    damping: float = 0.0,
    spec: Path | None = None,
    continuous: bool = False,
    json: bool = False,
) -> None:
    """Find the weight that reaches a target error with the fewest samples.

    The weight is exp(−x^−p (1−x)^−q). The command finds the best pair (p, q), and tells how many
    samples it needs. It does the same for bumps, which are exp(−scale·x^−p (1−x)^−q).
    Describe your signal roughly with --delta, --damping or both, or exactly with --spec.

    Parameters
    ----------
    error
        The error that the average must stay below, such as 1e-12 or 1e-500. Without --spec, the
        plan assumes that the amplitudes of the signal add up to at most 1. If yours are larger,
        divide the target by their sum.
    delta
        The least distance from any frequency of the signal to an integer, in cycles per sample.
        For a finely sampled signal, this is its lowest frequency.
    damping
        For a signal in which every mode decays: the slowest rate of decay, so that each mode
        shrinks at least like e^(−damping·n) at sample n. Without --delta, the modes may have any
        frequencies.
    spec
        A TOML file with [[signals]] tables, as for `wavg sweep`. Each signal gets its own plan,
        from its amplitudes and frequencies. Give it in place of --delta and --damping.
    continuous
        With --spec, plan a length of time T in place of a number of samples N. This is also done
        if the spec has a [T] table.
    json
        Print one JSON document in place of the table.
    """
    if (spec is None) == (delta is None and not damping):
        raise ValueError(
            "give either --delta or --damping, to plan for any signal within those limits, or "
            "--spec, to plan for the signals in a file; --spec cannot be combined with the others"
        )
    if spec is not None:
        _plan_for_spec(spec, error, continuous, json)
    elif continuous:
        raise ValueError(
            "--continuous needs --spec, because --delta and --damping are measured per sample, "
            "and continuous time has no samples"
        )
    else:
        _plan_for_delta(delta or 0.0, damping, error, json)
