"""The kinds of signal in a sweep, each of which is tested against its own law."""

from typing import NamedTuple

import numpy as np
import xarray as xr


class KindUnderTest(NamedTuple):
    """Finite sums have the dimension 0. They are `damped` if every one of their modes decays."""

    dimension: int
    damped: bool

    @property
    def name(self) -> str:
        if self.damped:
            return "damped signals"
        if self.dimension > 0:
            return f"{self.dimension}-tori"
        return "finite sums"

    @property
    def law(self) -> str:
        """The predicted exponent, as a formula."""
        if self.damped:
            return "p/(p+1)"
        if self.dimension == 0:
            return "ζ"
        if self.dimension == 1:
            return "ζ/(1 + ζ)"
        return f"ζ/(1 + {self.dimension}ζ)"

    def rows(self, table: xr.Dataset) -> np.ndarray:
        """Marks the rows of a table that belong to this kind."""
        return (table.dimension.values == self.dimension) & (table.damped.values == self.damped)


def kind_of_row(table: xr.Dataset, row: int) -> KindUnderTest:
    return KindUnderTest(int(table.dimension.values[row]), bool(table.damped.values[row]))


def kinds_in(table: xr.Dataset) -> list[KindUnderTest]:
    """In the order of the table's rows."""
    labels = zip(table.dimension.values.tolist(), table.damped.values.tolist(), strict=True)
    return [KindUnderTest(*label) for label in dict.fromkeys(labels)]
