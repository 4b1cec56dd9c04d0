"""How many steps of an orbit make a block, and how many are compiled into one trip of its loop."""

import math

import jax

from ..._numerics.arrays import Tree
from ..._numerics.hardware import on_cpu
from .programs import Trace

# A block has at least this many steps, so that adding it to the sums costs little beside them.
_LEAST_STEPS = 16
# On a CPU a block has at most this many steps. More would gain nothing.
_CPU_STEPS = 64
# Between those limits it holds about this many values, which fit the cache.
_CPU_VALUES = 2**17
# On an accelerator, this many steps share the few dozen launches that add a block to the sums.
_ACCELERATOR_STEPS = 1024
# A block there holds at most this many values, unless it has the least number of steps.
_ACCELERATOR_VALUES = 2**22
# A trip takes about four launches, whether it holds one small step or this many.
_MOST_UNROLLED_STEPS = 32
# A trip holds at most this many operations, since the time to compile it grows faster than they do.
_MOST_UNROLLED_OPERATIONS = 512


def _power_of_two_within(limit: int) -> int:
    return 2 ** (max(1, limit).bit_length() - 1)


def _entries(tree: Tree) -> int:
    return max(1, sum(math.prod(leaf.shape) for leaf in jax.tree.leaves(tree)))


def steps_in_a_block(step: Trace, transformed: bool) -> int:
    """A transformed orbit gets short blocks on any device.

    `vmap` hides how many values a step has, and reverse mode keeps every state of a block.
    """
    values = _entries(step.results[1])
    if on_cpu():
        return max(_LEAST_STEPS, min(_CPU_STEPS, _CPU_VALUES // values))
    most = _CPU_STEPS if transformed else _ACCELERATOR_STEPS
    return max(_LEAST_STEPS, min(most, _power_of_two_within(_ACCELERATOR_VALUES // values)))


def steps_in_a_trip(step: Trace, block_steps: int) -> int:
    """An accelerator fuses the steps of a trip into one launch. A CPU has no launches to save."""
    if on_cpu():
        return 1
    operations = step.operations()
    if "while" in operations or "scan" in operations:
        # Nothing is fused across a loop, such as that of a solver.
        return 1
    affordable = _power_of_two_within(_MOST_UNROLLED_OPERATIONS // max(1, len(operations)))
    return min(affordable, _MOST_UNROLLED_STEPS, block_steps)
