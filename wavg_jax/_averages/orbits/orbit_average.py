"""`orbit_average`: checks the arguments, traces the user's functions, and runs the kernel."""

import gc
import weakref
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..._numerics.arrays import Array, Tree, is_traced, namespace
from ..._numerics.checks import check_integer, has_masked, shown, warn_at_users_call
from ..._numerics.hardware import float64, usual_promotion
from ..._windows.arguments import ONE, WindowLike, choose_window
from ..._windows.window import WindowStream
from ..uncertainty import Estimate, name_of
from .conversions import StandIns, alive, is_remembered_view
from .kernel import (
    OrbitLayout,
    OrbitRun,
    average_along,
    orbit_kernel,
    steps_in_a_block,
    steps_in_a_trip,
)
from .programs import (
    Step,
    Trace,
    asks_for_float64,
    converted,
    is_key,
    program_of,
    settled_trace,
    trace,
)

# The longest orbit that is accepted.
GREATEST_STEPS = 10**10
# Without `enable_x64`, JAX converts 64-bit data to these.
_NARROW_TYPES = (np.float32, np.complex64, np.int32, np.uint32)
_REMEDY = (
    "let the step read array.view() in place of the array, or call "
    "jax.config.update('jax_enable_x64', True) at the start of the program"
)


class _OrbitRequest(NamedTuple):
    """The checked arguments of `orbit_average`."""

    step: Step
    state: Tree
    N: int
    grid: str
    window: WindowStream


class _Traces(NamedTuple):
    """The traces of the user's functions, and the types of their arguments."""

    step: Trace
    state_types: Tree
    window: list[Trace]  # one for each function among the leaves of the window's stream
    x_type: jax.ShapeDtypeStruct
    constants: list[Array]  # all that they read
    missed: list[weakref.ref[np.ndarray]]  # those that JAX may share with the user's own code


def _trace_all(request: _OrbitRequest, in_float64: bool) -> _Traces:
    stand_ins = StandIns()
    step, state_types = settled_trace(stand_ins.of(request.step), request.state, in_float64)
    block_steps = steps_in_a_block(step, transformed=is_traced(request.state, step.constants()))
    x_type = jax.ShapeDtypeStruct((block_steps,), jnp.result_type(float))
    functions = filter(callable, jax.tree.leaves(request.window))
    window = [trace(stand_ins.of(function), x_type) for function in functions]
    constants = [value for traced in (step, *window) for value in traced.constants()]
    return _Traces(step, state_types, window, x_type, constants, stand_ins.missed(constants))


def _float64_traces(request: _OrbitRequest) -> _Traces:
    """Refuses a 32-bit copy that outlives one trace and comes back in the next: it is stale."""
    traces = _trace_all(request, in_float64=True)
    earlier = traces.missed
    if not any(array.dtype in _NARROW_TYPES for array in alive(earlier)):
        return traces
    del traces
    traces = _trace_all(request, in_float64=True)
    for array in alive(earlier):
        comes_back = any(array is value for value in traces.constants)
        if comes_back and array.dtype in _NARROW_TYPES and not is_remembered_view(array):
            raise ValueError(
                f"the orbit runs in float64, but JAX remembers a {array.dtype} copy of a NumPy "
                f"array of shape {array.shape} that step reads; call jax.clear_caches() first, "
                f"or {_REMEDY}"
            )
    return traces


def _is_left_behind(request: _OrbitRequest, missed: list[weakref.ref[np.ndarray]]) -> bool:
    """Whether JAX keeps its 64-bit copy of a lasting array, after our traces have been dropped."""
    if not any(array.itemsize >= 8 and is_remembered_view(array) for array in alive(missed)):
        return False
    # An array that the step makes anew each time does not come back, and its copy does no harm.
    with float64():
        again = {id(value) for value in _trace_all(request, in_float64=True).constants}
    if not any(id(array) in again for array in alive(missed)):
        return False
    gc.collect()
    return any(array.itemsize >= 8 and id(array) in again for array in alive(missed))


def _run(request: _OrbitRequest, traces: _Traces) -> Estimate:
    transformed = is_traced(request.state, request.window, traces.constants)
    step = program_of(traces.step, traces.state_types, may_be_differentiated=transformed)
    window_programs = [
        program_of(traced, traces.x_type, may_be_differentiated=transformed)
        for traced in traces.window
    ]

    (block_steps,) = traces.x_type.shape
    blocks, last_steps = divmod(request.N, block_steps)
    real = jax.ShapeDtypeStruct((), traces.x_type.dtype)
    # In the kernel's window each function is replaced by its program, and each number by an array.
    remaining = iter(window_programs)
    window = jax.tree.map(
        lambda leaf: next(remaining) if callable(leaf) else converted(leaf, real), request.window
    )
    run = OrbitRun(
        step=step,
        window=window,
        state=jax.tree.map(converted, request.state, traces.state_types),
        blocks=blocks,
        last_steps=last_steps,
        N=converted(request.N, real),
    )
    # Under `jit`, a derivative may still be taken later, of the whole compiled function.
    fixed_N = request.N if transformed else None
    trip_steps = steps_in_a_trip(traces.step, block_steps)
    layout = OrbitLayout(request.grid, block_steps, trip_steps, fixed_N)
    programs = [step, *window_programs]
    if all(program.code.fingerprint is not None for program in programs):
        return orbit_kernel(run, layout)
    # A function of its own, so that what is compiled is used once and then freed.
    return jax.jit(partial(average_along, layout=layout))(run)


def _run_in_float64(request: _OrbitRequest, traces: _Traces) -> Estimate | None:
    """The result in NumPy; None if the step reads a tracer, so that the result must be traced."""
    if is_traced(traces.constants):
        return None
    for value in traces.step.constants():
        if not hasattr(value, "dtype") or isinstance(value, jax.Ref):
            continue
        if jnp.issubdtype(value.dtype, jnp.inexact) and jnp.finfo(value.dtype).bits < 64:
            warn_at_users_call(
                f"the orbit runs in float64, but step reads a {value.dtype} constant of shape "
                f"{value.shape}, whose rounding can make a regular orbit look chaotic. Make the "
                "constant with NumPy, in float64, or call "
                "jax.config.update('jax_enable_x64', True) before making it with jax.numpy"
            )
            break
    found = _run(request, traces)
    return jax.tree.map(lambda leaf: leaf if is_key(leaf) else np.array(leaf)[()], found)


@usual_promotion()
def orbit_average(
    step: Step,
    state: Tree,
    N: int,
    p: float | Array = ONE,
    q: float | Array = ONE,
    *,
    grid: str = "left",
    window: WindowLike | None = None,
) -> Estimate:
    """The weighted average of N values along an orbit. Nothing of length N is stored.

    Parameters
    ----------
    step
        Any callable that takes a state and returns (next state, value), as in `jax.lax.scan`. It
        is written with `jax.numpy`. It is traced anew on every call, so it sees the present values
        of all that it reads, and it runs exactly N times.
    state
        The first state: a number, an array, or any pytree of them. Its arrays may hold a batch of
        orbits. It is promoted to the types and shapes that the step keeps it in. A state of NumPy
        arrays or Python numbers runs in float64, and one of JAX floats keeps its precision.
    N
        The number of steps, up to 1e10.
    p, q
        The exponents of the weight; 1 and 1 by default. The pair (0, 0) is the plain average.
    grid
        Where sample n sits in the window: at n/N for "left" (the default), at (n + 1)/(N + 1) for
        "interior", or at n/(N − 1) for "closed". A value of weight 0 has no influence at all.
    window
        In place of p and q, `wj.windows.sine(k)` or any function of x in [0, 1].

    Returns
    -------
    Estimate
        The `average`, `uncertainty` and `digits`, each a pytree like the step's value, and the
        `state` after the last step.

    Examples
    --------
    >>> found = orbit_average(lambda x: (x + 1, 3 + jnp.cos(x)), 0.0, 2000)
    >>> round(float(found.average), 14), float(found.state)
    (3.0, 2000.0)
    """
    if not callable(step):
        raise TypeError(f"step must be a function of the state, got {shown(step)}")
    chosen = choose_window(p, q, window)
    N = check_integer("N", N, 1, GREATEST_STEPS)
    stream = chosen.stream()
    chosen.check_samples(N, grid)
    if has_masked(jax.tree.leaves(state)):
        raise ValueError("state has masked entries; fill them, or leave those orbits out")

    request = _OrbitRequest(step, state, N, grid, stream)
    found = None
    # Inside a user's `jit`, even an operation on constants is traced.
    is_transformed = is_traced(state, chosen.arrays) or is_traced(jax.device_put(0))
    if not is_transformed and asks_for_float64(state) and namespace(*chosen.arrays) is np:
        with float64():
            traces = _float64_traces(request)
            found = _run_in_float64(request, traces)
        missed = traces.missed
        del traces
        if jnp.result_type(float) != np.float64 and _is_left_behind(request, missed):
            warn_at_users_call(
                "JAX remembers its float64 copy of a NumPy array that step reads, and will hand it "
                f"to your float32 code too; call jax.clear_caches() now, or {_REMEDY}"
            )
    if found is None:
        found = _run(request, _trace_all(request, in_float64=False))
    return found._under(name_of(chosen))
