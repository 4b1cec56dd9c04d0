"""`validate`: tests a hypothesis for the exponent, pair by pair, with a test that can fail.

It takes two steps. `_fitting.table` turns cells into fits, and this folder turns fits into
verdicts. The fits pass from one to the other in blocks of pairs, so memory stays bounded.
"""

from collections.abc import Callable, Iterable

import numpy as np
import xarray as xr

from .._fitting.curves import check_result, distance_name, lengths_of, symbol_of
from .._fitting.table.dataset import FitBlock, fit_blocks, table_blocks
from .._numerics.checks import check_integer, check_positive, shown
from .._windows.theory import zeta
from .claims import control_offset
from .evidence import SweepExtent
from .hypothesis import Hypothesis, held_exponents, predicted_exponents
from .laws.choice import sort_signals
from .results import LawUnderTest, gather_evidence, result_variables
from .windows import sort_windows

# Exponents lie between 0 and 1, so a margin this wide could confirm any of them.
_USELESS_MARGIN = 0.5

# Gives the fits of a Dataset. Fits that have yet to be made are held at the exponents passed.
_FitSource = Callable[[xr.Dataset, np.ndarray], Iterable[FitBlock]]


def check_margin(margin: object) -> float:
    """The margin as a float, if it is one that can tell exponents apart."""
    value = check_positive("margin", margin)
    if value >= _USELESS_MARGIN:
        raise ValueError(
            f"margin must be below {_USELESS_MARGIN}, such as 0.01, got {shown(margin)}"
        )
    return value


def validate(
    errors: xr.Dataset, *, hypothesis: Hypothesis = zeta, margin: float = 0.01, seed: int = 0
) -> xr.Dataset:
    """Tests the decay exponent of each pair in a result of `errors` or `open_sweep`.

    Each curve is fitted without knowledge of p, q or the hypothesis, and the fits of each pair are
    pooled over the signals. Each `dimension` of signal is tested apart.

    Parameters
    ----------
    errors : xarray.Dataset
        A result of `errors` or `open_sweep`, or a selection from one. It is read block by block,
        so it need not fit in memory.
    hypothesis : callable, float or array_like, default `zeta`
        The exponent to test: a function of (p, q), one number, or one number for each pair. The
        default tests each dimension against its own law.
    margin : float, default 0.01
        How near to the hypothesis the exponent must be, as an absolute difference. It lies between
        0 and 0.5.
    seed : int, default 0
        It is recorded in the attributes and changes no value, since the bootstrap is evaluated in
        closed form.

    Returns
    -------
    xarray.Dataset
        One row for each `pair`. With signals of several dimensions it has the dim `dimension` too.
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
    return _validate(check_result(errors), fit_blocks, hypothesis, margin, seed)


def validate_fits(
    fits: xr.Dataset, *, hypothesis: Hypothesis = zeta, margin: float = 0.01, seed: int = 0
) -> xr.Dataset:
    """The second step of `validate` alone, for a table such as `fit_table` gives. It may be lazy.

    The rate, the constant and the power of δ are those at the table's `held` exponents, whatever
    the hypothesis is.
    """
    return _validate(fits, lambda table, _: table_blocks(table), hypothesis, margin, seed)


def _validate(
    data: xr.Dataset, fits_of: _FitSource, hypothesis: Hypothesis, margin: float, seed: int
) -> xr.Dataset:
    """`data` holds errors or fits. Only `fits_of` looks at more than its labels."""
    margin = check_margin(margin)
    seed = check_integer("seed", seed, 0, 2**64)
    windows = sort_windows(data)

    tables = []
    for group in sort_signals(data):
        predicted = predicted_exponents(hypothesis, windows, group.law)
        question = LawUnderTest(group.law, windows, _extent(group.data), predicted, margin)
        blocks = fits_of(group.data, held_exponents(predicted, windows))
        evidence = gather_evidence(blocks, question)
        tables.append(_labelled(result_variables(evidence, question), data, group.dimension))

    table = _joined_along_dimension(tables)
    return table.assign_attrs(
        margin=margin,
        seed=seed,
        control_offset=control_offset(margin),
        pairs_tested=int(windows.is_pair.sum()),
        pairs_left_out=int((~windows.is_pair).sum()),
        signals_resonant=sum(int(part.signals_resonant.min()) for part in tables),
        cells_left_out=int(table.cells_left_out.sum()),
    )


def _extent(data: xr.Dataset) -> SweepExtent:
    return SweepExtent(lengths_of(data), symbol_of(data), data[distance_name(data)].values)


def _labelled(variables: dict[str, np.ndarray], data: xr.Dataset, dimension: int) -> xr.Dataset:
    along_pairs = {name: ("pair", values) for name, values in variables.items()}
    labels = {name: ("pair", data[name].values) for name in ("pair", "p", "q")}
    return xr.Dataset(along_pairs, {**labels, "dimension": dimension})


def _joined_along_dimension(tables: list[xr.Dataset]) -> xr.Dataset:
    if len(tables) == 1:
        return tables[0]
    # The tables have the same labels, so nothing needs to be aligned or compared.
    joined = xr.concat(tables, "dimension", coords="minimal", compat="override", join="override")
    return joined.transpose("pair", ...)
