"""The cells of a sheet that miss the tolerance. An accelerator hands over only those."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._numerics.arrays import SameArray, running_count, take
from .._numerics.hardware import light_kernel, on_cpu
from .blocks import Note, Sheet
from .results import Results, misses_tolerance

# One fetch from an accelerator brings this share of a sheet's cells.
_PAGE_SHARE = 2**-9
# It brings at least this many.
_LEAST_PAGE = 1024


class Misses(NamedTuple):
    """Vectors on the host, with one entry for each cell that misses."""

    number: np.ndarray
    results: Results
    note: np.ndarray


def _is_unfinished(log10_error: SameArray, uncertainty: SameArray, note: SameArray) -> SameArray:
    return misses_tolerance(log10_error, uncertainty) & (note == int(Note.UNFINISHED))


@light_kernel
def unfinished_kernel(sheet: Sheet) -> jax.Array:
    return _is_unfinished(sheet.log10_error, sheet.uncertainty, sheet.note).any()


def any_unfinished(sheet: Sheet) -> bool:
    """Whether a cell misses because its pass could not add all its terms."""
    if not on_cpu():
        return bool(unfinished_kernel(sheet))
    noted = np.flatnonzero(np.asarray(sheet.note) == int(Note.UNFINISHED))
    own = (np.asarray(field)[noted] for field in (sheet.log10_error, sheet.uncertainty, sheet.note))
    return bool(_is_unfinished(*own).any())


@light_kernel
def missed_kernel(sheet: Sheet) -> jax.Array:
    return misses_tolerance(sheet.log10_error, sheet.uncertainty)


@partial(light_kernel, static_argnames="page")
def listing_kernel(
    sheet: Sheet, count: jax.Array, first: jax.Array, page: int
) -> tuple[jax.Array, jax.Array, Sheet]:
    """How many of the first `count` cells miss, and a page of their numbers and their values."""
    numbers = jnp.arange(len(sheet.note), dtype="int32")
    missed = misses_tolerance(sheet.log10_error, sheet.uncertainty) & (numbers < count)
    rank = running_count(missed)
    slot = jnp.where(missed & (rank > first), rank - 1 - first, page)
    listed = jnp.zeros(page, "int32").at[slot].set(numbers, mode="drop")
    return rank[-1], listed, take(sheet, listed)


def misses_of(sheet: Sheet, count: int) -> Misses:
    """Those among the `count` cells that are in use."""
    if on_cpu():
        number = np.flatnonzero(np.asarray(missed_kernel(sheet))[:count])
        *variables, note = (np.asarray(field)[number] for field in sheet)
        return Misses(number, Results(*variables), note)

    page = max(_LEAST_PAGE, int(_PAGE_SHARE * len(sheet.note)))
    listing = partial(listing_kernel, sheet, np.int32(count), page=page)
    total, *first_page = jax.device_get(listing(np.int32(0)))
    later = jax.device_get([list(listing(np.int32(i))[1:]) for i in range(page, total, page)])
    number, cells = jax.tree.map(lambda *pages: np.concatenate(pages)[:total], first_page, *later)
    *variables, note = cells
    return Misses(number, Results(*variables), note)
