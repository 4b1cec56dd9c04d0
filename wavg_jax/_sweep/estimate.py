"""What a sweep will cost, found before it starts."""

import numpy as np

from .._engines import reference
from .._engines.choice import cells_of, check_job
from .._errors import make_job
from .chunks import Shape
from .sources import select, signals_of
from .spec import Spec

# Pairs, lengths and signals in the sample that stands for the sweep.
_SAMPLE = (8, 32, 16)


def _spread(size: int, count: int) -> np.ndarray:
    return np.unique(np.linspace(0, size - 1, count).round().astype(int))


def check_feasible(spec: Spec, chunk: Shape, workers: int) -> None:
    """Refuses a sweep that its engine cannot finish, and warns of a slow one."""
    pairs, lengths, signals = map(
        _spread, spec.shape, map(min, _SAMPLE, (*spec.shape[:2], chunk[2]))
    )
    drawn = [signals_of(select(spec.sources, slice(i, i + 1)))[0] for i in signals]
    job = make_job(spec.pairs[pairs], np.sort(spec.lengths)[lengths], drawn)
    check_job(job, spec.engine)
    if spec.engine == "reference":
        mean = reference.seconds(job, cells_of(np.ones(job.shape, bool))).mean()
        reference.announce(mean * spec.cells / workers)
