"""Runs the package on the CPU as if on a card, and records every call of a kernel."""

import inspect
import pkgutil
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import NamedTuple
from unittest.mock import patch

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr

import wavg_jax as wj
from wavg_jax._engines import blocks
from wavg_jax._numerics.arrays import is_traced

from .cards import MEMORY
from .fetches import Fetches
from .trips import Counts, Sites, counting, labelled

# These start the compiler early, or check a device before its first job. No block repeats them.
_ONCE_IN_A_PROCESS = ("ahead", "check_arithmetic", "check_device")
# These modules hold no kernel, and Dask is not installed for them.
_NEEDS_DASK = "wavg_jax._sweep.cluster"


@dataclass(frozen=True, eq=False)
class Variant:
    """A kernel at one set of shapes and static arguments."""

    name: str
    trace: ClosedJaxpr  # with its sites labelled
    donated: list[int]  # the positions of the arguments whose memory the results may take
    run: Callable  # on the CPU, with counters


class Call(NamedTuple):
    variant: Variant
    counts: Counts
    argument_bytes: int
    held_bytes: int  # its arguments, and every other array that is on the device when it starts


class Recording(NamedTuple):
    calls: list[Call]
    fetches: int
    fetched_bytes: int = 0

    def then(self, later: "Recording") -> "Recording":
        return Recording(*(own + more for own, more in zip(self, later, strict=True)))


def _modules() -> list[ModuleType]:
    names = [found.name for found in pkgutil.walk_packages(wj.__path__, "wavg_jax.")]
    return [import_module(name) for name in names if not name.startswith(_NEEDS_DASK)]


def _array_arguments(
    kernel: jax.stages.Wrapped, trace: ClosedJaxpr, arguments: tuple, named: dict
) -> list[jax.Array]:
    """The leaves of the arguments that are not static, in the order of the trace."""
    given = inspect.signature(kernel).bind(*arguments, **named).arguments
    paths = trace.jaxpr.debug_info.arg_names
    names = dict.fromkeys(re.match(r"\w+", path)[0] for path in paths)
    return jax.tree.leaves([given[name] for name in names])


def _bytes(arrays: list) -> int:
    return sum(getattr(array, "nbytes", 0) for array in arrays)


def _bytes_on_device() -> int:
    """Arrays that share their memory count once."""
    return _bytes(list({x.unsafe_buffer_pointer(): x for x in jax.live_arrays()}.values()))


class Recorder:
    """`on_variant` is told of each new variant, under the settings that it was traced with."""

    def __init__(self, on_variant: Callable[[Variant], None]) -> None:
        self.names: dict[jax.stages.Wrapped, str] = {}
        self._on_variant = on_variant
        self._variants: dict[ClosedJaxpr, Variant] = {}
        self._calls: list[Call] = []
        self._fetches = Fetches()

    def _variant(self, kernel: jax.stages.Wrapped, traced: jax.stages.Traced) -> Variant:
        if traced.jaxpr not in self._variants:
            sites = Sites()
            trace = labelled(traced.jaxpr, sites)
            arguments = jax.tree.leaves(traced.args_info)
            donated = [i for i, argument in enumerate(arguments) if argument.donated]
            variant = Variant(self.names[kernel], trace, donated, jax.jit(counting(trace, sites)))
            self._variants[traced.jaxpr] = variant
            self._on_variant(variant)
        return self._variants[traced.jaxpr]

    def _call(self, kernel: jax.stages.Wrapped, *arguments: object, **named: object) -> object:
        if is_traced(arguments, named):
            # It becomes part of the kernel that is being traced.
            return kernel(*arguments, **named)
        with self._fetches.paused():
            traced = kernel.trace(*arguments, **named)
            variant = self._variant(kernel, traced)
            arrays = _array_arguments(kernel, traced.jaxpr, arguments, named)
            from_host = [array for array in arrays if not isinstance(array, jax.Array)]
            held_bytes = _bytes_on_device() + _bytes(from_host)
            counters, results = variant.run(arrays)
            counts = [np.array(counter) for counter in counters]
        self._calls.append(Call(variant, counts, _bytes(arrays), held_bytes))
        return jax.tree.unflatten(jax.tree.structure(traced.out_info), results)

    def _replacement(self, name: str, value: object) -> Callable | None:
        if isinstance(value, jax.stages.Wrapped) and not isinstance(value, type):
            self.names.setdefault(value, name)
            return partial(self._call, value)
        if name == "on_cpu":
            return lambda: False
        if name in _ONCE_IN_A_PROCESS:
            return lambda *arguments: None
        return None

    def record(self, workload: Callable[[], object]) -> Recording:
        self._calls = []
        self._fetches = Fetches()
        with self._as_on_a_card(), self._fetches.watching():
            workload()
        return Recording(self._calls, self._fetches.count, self._fetches.bytes)

    @contextmanager
    def _as_on_a_card(self) -> Iterator[None]:
        with ExitStack() as stack:
            # A CPU does not tell its memory.
            stack.enter_context(patch.object(blocks, "_ASSUMED_MEMORY", MEMORY))
            for module in _modules():
                for name, value in list(vars(module).items()):
                    replacement = self._replacement(name, value)
                    if replacement is not None:
                        stack.enter_context(patch.object(module, name, replacement))
            yield
