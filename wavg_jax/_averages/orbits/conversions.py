"""Keeps an orbit apart from JAX's memory of the NumPy arrays that a traced function reads.

Some releases of JAX, such as 0.10.2, convert such an array to the precision in force and then reuse
that copy for as long as any trace holds it, even after `enable_x64` or the array has changed. A
float32 copy from the user's own code would get into our float64 run, and our float64 copy would
break the user's code afterwards. JAX finds the copy by the identity of the array. So we trace a
stand-in for the user's function, which reads new views of the same arrays.
"""

import copy
import site
import sys
import sysconfig
import weakref
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType

import jax
import jax.numpy as jnp
import numpy as np

from ..._numerics.arrays import Tree
from .programs import trace

# The globals of code in these folders hold no parameters of the user's, and are not searched.
_LIBRARIES = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())


@cache
def jax_reuses_conversions() -> bool:
    """Whether this release of JAX has that memory."""
    array = np.zeros(2)
    traces = []
    for enabled in (False, True):
        with jax.enable_x64(enabled):
            traces.append(jax.make_jaxpr(lambda: array)())
    return np.dtype(traces[1].consts[0].dtype) != np.float64


def _names_in(code: CodeType) -> set[str]:
    """The names of globals and attributes in some code, and in the functions that it defines."""
    inner = [_names_in(value) for value in code.co_consts if isinstance(value, CodeType)]
    return set(code.co_names).union(*inner)


def _is_users_object(value: object) -> bool:
    module = sys.modules.get(type(value).__module__)
    is_users = not getattr(module, "__file__", "").startswith(_LIBRARIES)
    return is_users and hasattr(value, "__dict__") and not isinstance(value, type | ModuleType)


def _call_as_jit_does(function: Callable, *args: Tree, **kwargs: Tree) -> Tree:
    """A compiled function gets JAX arrays in place of NumPy's."""
    args, kwargs = jax.tree.map(
        lambda leaf: jnp.asarray(leaf) if isinstance(leaf, np.ndarray) else leaf, (args, kwargs)
    )
    return function(*args, **kwargs)


class StandIns:
    """Makes stand-ins that read new views. What leads to no NumPy array stands for itself.

    Arrays are found in globals, closures, defaults, attributes and pytrees, at any depth. They are
    not found through a module or a class. No object of the user's is changed.
    """

    def __init__(self) -> None:
        # By identity, each object that was met and its stand-in. Keeping it keeps its identity.
        self._met: dict[int, tuple[object, Tree]] = {}

    def of(self, value: Tree) -> Tree:
        if isinstance(value, int | float | str | jax.Array) or not jax_reuses_conversions():
            return value
        if id(value) not in self._met:
            # An object that leads back to itself meets this entry.
            self._met[id(value)] = value, value
            self._met[id(value)] = value, self._new(value)
        return self._met[id(value)][1]

    def _changed(self, parts: Iterable[tuple[Tree, Tree]]) -> dict[Tree, Tree]:
        """Of some (key, part), those that need a stand-in, with it."""
        return {key: new for key, part in parts if (new := self.of(part)) is not part}

    def _new(self, value: Tree) -> Tree:
        if isinstance(value, np.ndarray):
            return value.view()
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, MethodType):
            parts = value.__func__, value.__self__
            return value if self.of(parts) is parts else MethodType(*self.of(parts))
        if type(value) is partial:
            bound = value.func, value.args, value.keywords
            function, args, keywords = new = self.of(bound)
            return value if new is bound else partial(function, *args, **keywords)
        if isinstance(value, jax.stages.Wrapped) and hasattr(value, "__wrapped__"):
            inner = self.of(value.__wrapped__)
            return value if inner is value.__wrapped__ else partial(_call_as_jit_does, inner)
        if type(value) is dict:
            # Unlike a pytree, this keeps the order of the keys, and they need not be sortable.
            changed = self._changed(value.items())
            return value | changed if changed else value
        if _is_users_object(value) and not isinstance(value, tuple):
            changed = self._changed(vars(value).items())
            stand_in = copy.copy(value) if changed else value
            if stand_in is not value:
                vars(stand_in).update(changed)
            return stand_in
        children, structure = jax.tree.flatten(value, is_leaf=lambda part: part is not value)
        changed = self._changed(enumerate(children))
        if not changed:
            return value
        return jax.tree.unflatten(structure, (dict(enumerate(children)) | changed).values())

    def _function(self, function: FunctionType) -> FunctionType:
        code = function.__code__
        names = set() if code.co_filename.startswith(_LIBRARIES) else _names_in(code)
        scope = function.__globals__
        new_globals = self._changed((name, scope[name]) for name in names & scope.keys())
        cells = list(function.__closure__ or ())
        has_new_cell = False
        for i, cell in enumerate(cells):
            # A variable that has no value yet has an empty cell.
            with suppress(ValueError):
                if self.of(cell.cell_contents) is not cell.cell_contents:
                    cells[i] = CellType(self.of(cell.cell_contents))
                    has_new_cell = True
        defaults = function.__defaults__, function.__kwdefaults__
        if not new_globals and not has_new_cell and self.of(defaults) is defaults:
            return function
        scope = scope | new_globals if new_globals else scope
        stand_in = FunctionType(code, scope, function.__name__, closure=tuple(cells))
        stand_in.__defaults__, stand_in.__kwdefaults__ = self.of(defaults)
        vars(stand_in).update(vars(function))
        return stand_in

    def missed(self, constants: Iterable[object]) -> list[weakref.ref[np.ndarray]]:
        """The NumPy constants of a trace that come from none of the views."""
        if not jax_reuses_conversions():
            return []
        ours = {id(stand_in) for _, stand_in in self._met.values()}
        arrays = [value for value in constants if isinstance(value, np.ndarray)]
        return [weakref.ref(array) for array in arrays if id(array.base) not in ours]


def alive(references: Iterable[weakref.ref[np.ndarray]]) -> list[np.ndarray]:
    return [array for reference in references if (array := reference()) is not None]


def is_remembered_view(array: np.ndarray) -> bool:
    """Whether JAX hands this constant out again, and made it with no conversion."""
    original = array.base
    if not isinstance(original, np.ndarray):
        return False
    return any(value is array for value in trace(lambda _: original, None).constants())
