"""What a sweep covered: its windows, its lengths and its signals, as facts and in words."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from .._fitting.curves import distance_name, lengths_of, signal_label, symbol_of
from .._validation.laws.choice import SignalGroup, signal_groups
from .._validation.laws.pooled_fits import can_decay
from .rows import is_plain, is_rival, is_weighted
from .wording import counted, listed, range_of

# δ and the damping only describe the signals, so two digits of them are enough.
_DESCRIPTIVE_DIGITS = 2
# The exponents of the weight get as many digits as in a legend.
_EXPONENT_DIGITS = 3


class SweepScope(NamedTuple):
    """The facts that decide which explanations a report needs."""

    symbol: str  # "N", or "T" in continuous time
    has_pairs: bool
    has_plain: bool
    rival_families: frozenset[str]  # such as "sine"
    has_undamped_sums: bool  # finite sums in which no mode decays, as in the theorem
    has_mixed: bool  # finite sums in which some modes decay and others last
    has_damped: bool  # finite sums in which every mode decays
    has_tori: bool
    windows: str
    lengths: str
    signals: list[str]  # a phrase for each kind

    @property
    def is_continuous(self) -> bool:
        return self.symbol == "T"

    @property
    def has_transients(self) -> bool:
        return self.has_mixed or self.has_damped

    @property
    def has_sums(self) -> bool:
        return self.has_undamped_sums or self.has_transients


def _windows(errors: xr.Dataset) -> str:
    parts = []
    weighted = is_weighted(errors)
    if weighted.any():
        pairs = counted(int(weighted.sum()), "pair")
        p = range_of("p", errors.p.values[weighted], _EXPONENT_DIGITS)
        q = range_of("q", errors.q.values[weighted], _EXPONENT_DIGITS)
        parts.append(f"{pairs} ({p}, {q})")
    if is_plain(errors).any():
        parts.append("the plain average")
    if is_rival(errors).any():
        parts.append(counted(int(is_rival(errors).sum()), "rival window"))
    return listed(parts)


def _lengths(errors: xr.Dataset) -> str:
    lengths = lengths_of(errors)
    return f"{counted(len(lengths), 'length')} ({range_of(symbol_of(errors), lengths)})"


def _signals(errors: xr.Dataset, group: SignalGroup) -> str:
    count = int(group.chosen.sum())
    if group.dimension > 0:
        return f"{counted(count, 'torus', 'tori')} of dimension {group.dimension}"

    damping = signal_label(errors, "damping")[group.chosen]
    if group.damped:
        rates = range_of("γ", damping, _DESCRIPTIVE_DIGITS)
        return f"{counted(count, 'damped signal')} (slowest damping {rates})"

    details = []
    delta = errors[distance_name(errors)].values[group.chosen]
    if can_decay(delta).any():
        details.append(range_of("δ", delta[can_decay(delta)], _DESCRIPTIVE_DIGITS))
    if (delta == 0).any():
        details.append(f"{np.count_nonzero(delta == 0):,} with δ = 0")
    if damping.any():
        details.append(f"{np.count_nonzero(damping):,} with transients")
    sums = counted(count, "finite sum")
    return f"{sums} ({'; '.join(details)})" if details else sums


def scope_of(errors: xr.Dataset) -> SweepScope:
    """Reads only the labels, so `errors` may also be a table of fits."""
    is_torus = signal_label(errors, "dimension") > 0
    is_damped = signal_label(errors, "damped")
    has_transient = signal_label(errors, "damping") > 0
    rival_names = errors.pair.values[is_rival(errors)]
    return SweepScope(
        symbol=symbol_of(errors),
        has_pairs=bool(is_weighted(errors).any()),
        has_plain=bool(is_plain(errors).any()),
        rival_families=frozenset(str(name).partition("(")[0] for name in rival_names),
        has_undamped_sums=bool((~is_torus & ~has_transient).any()),
        has_mixed=bool((has_transient & ~is_damped).any()),
        has_damped=bool(is_damped.any()),
        has_tori=bool(is_torus.any()),
        windows=_windows(errors),
        lengths=_lengths(errors),
        signals=[_signals(errors, group) for group in signal_groups(errors)],
    )
