"""Notices when the host fetches an array from the device, or waits for one."""

import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import jax
import numpy as np

# The methods through which an array's values reach Python.
_CONVERSIONS = ("__array__", "__bool__", "__float__", "__index__", "__int__", "item", "tolist")


class Fetches:
    """Counts fetches and bytes. JAX keeps what it has fetched, so an array counts only once."""

    def __init__(self) -> None:
        self.count = 0
        self.bytes = 0
        self._paused = False
        self._fetched: weakref.WeakValueDictionary[int, jax.Array] = weakref.WeakValueDictionary()

    @contextmanager
    def paused(self) -> Iterator[None]:
        before = self._paused
        self._paused = True
        try:
            yield
        finally:
            self._paused = before

    def _unfetched(self, tree: object) -> dict[int, jax.Array]:
        arrays = [leaf for leaf in jax.tree.leaves(tree) if type(leaf) is self._array_type]
        return {id(array): array for array in arrays if id(array) not in self._fetched}

    def _watched(self, function: Callable, copies: bool) -> Callable:
        def call(*arguments: object, **named: object) -> object:
            arrays = {} if self._paused else self._unfetched(arguments[:1])
            if not arrays:
                return function(*arguments, **named)
            self.count += 1
            if copies:
                self.bytes += sum(array.nbytes for array in arrays.values())
                self._fetched.update(arrays)
            with self.paused():
                return function(*arguments, **named)

        return call

    @contextmanager
    def watching(self) -> Iterator[None]:
        self._array_type = type(jax.device_put(0))
        # NumPy reads an array on the CPU without calling any of its methods.
        copying = [(np, "asarray"), (np, "array"), (jax, "device_get")]
        copying += [(self._array_type, name) for name in _CONVERSIONS]
        waiting = [(jax, "block_until_ready"), (self._array_type, "block_until_ready")]
        with ExitStack() as stack:
            for owner, name in copying + waiting:
                watched = self._watched(getattr(owner, name), copies=(owner, name) in copying)
                stack.enter_context(patch.object(owner, name, watched))
            yield
