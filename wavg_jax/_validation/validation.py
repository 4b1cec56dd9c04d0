"""`validate`: tests a hypothesis for the exponent, pair by pair, with a test that can fail.

It takes two steps. `_fitting.table` turns cells into fits, and this folder turns fits into
verdicts. The fits pass from one to the other in blocks of pairs, so memory stays bounded.
"""

import warnings
from collections.abc import Iterator

import numpy as np
import xarray as xr

from .._fitting.curves import check_result, distance_name, lengths_of, symbol_of
from .._fitting.table.dataset import FitBlock, check_fits, fit_blocks, is_fit_table, table_blocks
from .._numerics.checks import check_integer, check_positive, shown
from .._numerics.progress import showing_progress, work_counter
from .._windows.theory import zeta
from .claims import control_offset
from .evidence import SweepExtent
from .hypothesis import Hypothesis, held_exponents, predicted_exponents
from .joining import joined
from .laws.choice import SignalGroup, signal_groups
from .results import LawUnderTest, gather_evidence, result_variables
from .windows import sort_windows

# Exponents lie between 0 and 1, so a margin this wide could confirm any of them.
_USELESS_MARGIN = 0.5


def check_margin(margin: object) -> float:
    """The margin as a float, if it is one that can tell exponents apart."""
    value = check_positive("margin", margin)
    if value >= _USELESS_MARGIN:
        raise ValueError(
            f"margin must be below {_USELESS_MARGIN}, such as 0.01, got {shown(margin)}"
        )
    return value


def validate(
    errors: xr.Dataset,
    *,
    hypothesis: Hypothesis = zeta,
    margin: float = 0.01,
    seed: int = 0,
    progress: bool = True,
) -> xr.Dataset:
    """Tests the decay exponent of each pair, from its errors or from their fits.

    Each curve is fitted without knowledge of p, q or the hypothesis, and the fits of each pair are
    pooled over the signals. Each `dimension` of signal is tested apart, and so are `damped` ones.

    Parameters
    ----------
    errors : xarray.Dataset
        A result of `errors`, `open_sweep`, `fits` or `open_fits`, or a selection from one. It is
        read block by block, so it need not fit in memory. The rates in a table of fits were
        measured for the default exponent, so with fits and another hypothesis, the constant and
        the power of δ are "untested".
    hypothesis : callable, float or array_like, default `zeta`
        The exponent to test: a function of (p, q), one number, or one number for each pair. The
        default, `zeta` itself, tests each kind of signal against its own law. To test damped
        signals against the law of lasting ones, give `lambda p, q: zeta(p, q)`.
    margin : float, default 0.01
        How near to the hypothesis the exponent must be, as an absolute difference. It lies between
        0 and 0.5.
    seed : int, default 0
        It is recorded in the attributes and changes no value, since the bootstrap is evaluated in
        closed form.
    progress : bool, default True
        Whether a call that lasts over two seconds shows a bar, on a terminal or in a notebook.

    Returns
    -------
    xarray.Dataset
        One row for each `pair`. With signals of several dimensions it has the dim `dimension` too,
        and with damped signals beside others the dim `damped`.
        `verdict` is "confirmed" if the 95% interval from `low` to `high` around `exponent` lies
        within `margin` of `predicted`. It is "refuted" if the interval lies wholly outside, after
        a correction for the number of pairs. Otherwise it is "inconclusive", and `advice` says
        what would settle it. A rival window is "untested". docs/statistics.md lists the evidence
        that stands beside the verdict.

    Examples
    --------
    >>> from wavg_jax import errors, random_signals
    >>> result = errors(random_signals(8), [(1, 2)], np.geomspace(10, 1e12, 48).round())
    >>> validate(result).verdict.item()
    'confirmed'
    >>> validate(result, hypothesis=2 / 3).verdict.item()
    'refuted'
    """
    data = check_fits(errors) if is_fit_table(errors) else check_result(errors)
    margin = check_margin(margin)
    seed = check_integer("seed", seed, 0, 2**64)
    _warn_of_sample(data)
    given_signals = data.sizes["signal"]
    data = _without_repeats(data)
    windows = sort_windows(data)

    tables = []
    with showing_progress(progress, "curves", data.sizes["pair"] * data.sizes["signal"]):
        for group in signal_groups(data):
            own = group.select(data)
            predicted = predicted_exponents(hypothesis, windows, group.law)
            question = LawUnderTest(group.law, windows, _extent(own), predicted, margin)
            evidence = gather_evidence(_counted(_blocks(own, question)), question)
            tables.append(_labelled(result_variables(evidence, question), data, group))

    table = joined(tables)
    return table.assign_attrs(
        margin=margin,
        seed=seed,
        control_offset=control_offset(margin),
        pairs_tested=int(windows.is_pair.sum()),
        pairs_left_out=int((~windows.is_pair).sum()),
        signals_resonant=sum(int(part.signals_resonant.min()) for part in tables),
        signals_repeated=given_signals - data.sizes["signal"],
        cells_left_out=int(table.cells_left_out.sum()),
    )


def _warn_of_sample(data: xr.Dataset) -> None:
    if "sweep_pairs" in data.attrs:
        warnings.warn(
            f"these curves are only {data.attrs['sample']}; to test the whole sweep, validate "
            "what open_fits gives",
            stacklevel=3,
        )


def _without_repeats(data: xr.Dataset) -> xr.Dataset:
    """A signal that is there again is no further evidence, and nor is a torus's other start."""
    identity = data.identity.values
    is_first = identity == 0
    _, first_places = np.unique(identity, return_index=True)
    is_first[first_places] = True
    if is_first.all():
        return data
    warnings.warn(
        f"{(~is_first).sum():,} of the {len(identity):,} signals repeat an earlier one, or are "
        "tori with an earlier one's rotation; only the first of each counts as evidence",
        stacklevel=3,
    )
    return data.isel(signal=is_first)


def _blocks(data: xr.Dataset, question: LawUnderTest) -> Iterator[FitBlock]:
    """Cells are fitted now, with their rates at the hypothesis. A table has them at the law."""
    windows = question.windows
    if is_fit_table(data):
        law = question.law.exponent(windows.p, windows.q)
        return table_blocks(data, held_exponents(law, windows))
    return fit_blocks(data, held_exponents(question.predicted, windows))


def _counted(blocks: Iterator[FitBlock]) -> Iterator[FitBlock]:
    count_curves = work_counter()
    for block in blocks:
        yield block
        count_curves(block.fits.exponent.size)


def _extent(data: xr.Dataset) -> SweepExtent:
    delta = data[distance_name(data)].values
    labels = (data[name].values for name in ("damping", "resonant", "weakness", "strong_distance"))
    return SweepExtent(lengths_of(data), symbol_of(data), delta, *labels)


def _labelled(variables: dict[str, np.ndarray], data: xr.Dataset, group: SignalGroup) -> xr.Dataset:
    along_pairs = {name: ("pair", values) for name, values in variables.items()}
    labels = {name: ("pair", data[name].values) for name in ("pair", "p", "q")}
    return xr.Dataset(along_pairs, {**labels, "dimension": group.dimension, "damped": group.damped})
