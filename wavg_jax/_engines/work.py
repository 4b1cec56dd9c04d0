"""A job under way. Each method of its route takes this, and improves the results in it."""

from collections.abc import Callable
from typing import Generic

import numpy as np

from .blocks import Sizes
from .job import Cells, Job, SignalType, WindowType
from .results import Engine, Results, Values, misses_tolerance


class Work(Generic[WindowType, SignalType]):
    """The first method that computes anything must write every cell of `results`."""

    def __init__(self, job: Job[WindowType, SignalType], sizes: Sizes) -> None:
        self.job = job
        self.sizes = sizes
        self.results = Results.empty(job.shape)
        # The cells that miss the tolerance, and are worth more work.
        self.missing = Cells(*np.zeros((3, 0), int))
        # The rows (window, length) whose sums have been tried.
        self.summed = np.zeros(job.shape[:2], bool)

    def improve(self, cells: Cells, found: Values, engine: Engine) -> None:
        """Stores each value that is no less certain than the one at hand."""
        results = self.results
        better = (found.uncertainty <= results.uncertainty[cells]) & ~np.isnan(found.log10_error)
        improved = cells.select(better)
        for variable, values in zip(results.values, found, strict=True):
            variable[improved] = values[better]
        results.engine[improved] = engine
        left = results.part(self.missing)
        self.missing = self.missing.select(misses_tolerance(left.log10_error, left.uncertainty))


Method = Callable[[Work], None]
