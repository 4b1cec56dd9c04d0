"""The methods that give every cell to one engine, because the user asked for it."""

from ..._numerics.hardware import current_device
from ..._numerics.soundness import check_arithmetic
from ..._signals.finite_sum import FiniteSum
from ..._windows.pair import Pair
from ..._windows.plain import Plain
from .. import blocks
from ..direct import quadrature, sums
from ..reference.evaluation import Reference
from ..reference.precision import CERTAIN_BITS
from ..results import Engine
from ..work import Work
from . import passes, proof


def all_sums(work: Work, sampler: sums.Sampler) -> None:
    proof.prove_sums(work)
    work.results = blocks.tabulate(work.job, sums.every_row(sampler), work.sizes)


def sums_or_quadrature(work: Work[Pair, FiniteSum], sampler: sums.Sampler) -> None:
    if not work.job.continuous:
        all_sums(work, sampler)
        return
    check_arithmetic(current_device())
    cells = work.job.all_cells()
    work.results.mark_unknown(Engine.DIRECT)
    work.improve(cells, quadrature.evaluate(work.job, cells, sampler), Engine.DIRECT)


def plain_sums_or_integrals(work: Work[Plain, FiniteSum], sampler: sums.Sampler) -> None:
    """The trapezoid rule needs a weight that vanishes at the ends, so integrals are exact."""
    if not work.job.continuous:
        all_sums(work, sampler)
        return
    proof.prove_sums(work)
    passes.closed_forms(work)
    work.results.engine[...] = Engine.DIRECT


def all_in_multiprecision(work: Work, reference: Reference) -> None:
    cells = work.job.all_cells()
    work.results.mark_unknown(Engine.REFERENCE)
    work.improve(cells, reference.evaluate(work.job, cells, CERTAIN_BITS), Engine.REFERENCE)
