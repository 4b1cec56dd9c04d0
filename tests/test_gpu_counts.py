"""The counting behind `make gpu`, on programs whose counts are known by hand."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from benchmarks.gpu.fetches import Fetches
from benchmarks.gpu.hlo import Module, Work
from benchmarks.gpu.trips import Sites, counting, labelled

LOOP = """
%add_one (a: f64[100]) -> f64[10] {
  %a = f64[100]{0} parameter(0)
  %part = f64[10]{0} slice(%a), slice={[0:10]}
  ROOT %sum = f64[10]{0} add(%part, %part)
}

%body (b: f64[100]) -> f64[100] {
  %b = f64[100]{0} parameter(0)
  %short = f64[10]{0} fusion(%b), kind=kLoop, calls=%add_one
  ROOT %same = f64[100]{0} copy(%b)
}

%test (c: f64[100]) -> pred[] {
  %c = f64[] constant(0)
  ROOT %less = pred[] compare(%c, %c), direction=LT
}

ENTRY %main (x: f64[100]) -> f64[100] {
  %x = f64[100]{0} parameter(0)
  ROOT %loop = f64[100]{0} while(%x), condition=%test, body=%body, ATTRIBUTE
}
"""


def test_nested_loops_and_branches_are_counted():
    def triangle(n):
        def add_row(i, total):
            total = jax.lax.fori_loop(0, i, lambda _, x: x + 1, total)
            return jax.lax.cond(i == 2, lambda: total + 100, lambda: total)

        return jax.lax.fori_loop(0, n, add_row, 0)

    sites = Sites()
    rows = np.array([3, 5])
    trace = labelled(jax.make_jaxpr(lambda x: jax.lax.map(jax.jit(triangle), x))(rows), sites)
    counts, (totals,) = jax.jit(counting(trace, sites))([rows])
    assert totals.tolist() == [103, 110]
    assert [count.tolist() for count in counts] == [[1, 2], [2, 8], [8, 13], [8, 6, 2]]


def test_only_a_loop_of_unknown_length_makes_the_host_wait():
    body_bytes = 80 + 80 + 800 + 800
    known = Module(LOOP.replace("ATTRIBUTE", 'backend_config={"known_trip_count":{"n":"5"}}'))
    assert known.work([]) == Work(trips=5, launches=10, waits=0, bytes_moved=5 * body_bytes)
    unknown = Module(LOOP.replace("ATTRIBUTE", 'metadata={op_name="site_0_/while"}'))
    expected = Work(trips=5, launches=16, waits=6, bytes_moved=5 * body_bytes + 6 * 17)
    assert unknown.work([np.array([1, 5])]) == expected
    with pytest.raises(ValueError, match="no count"):
        Module(LOOP.replace("ATTRIBUTE", "metadata={}")).work([])


def test_each_fetch_is_one_wait():
    first, second, third = (jnp.zeros(3) + i for i in range(3))
    number = jnp.ones(())
    fetches = Fetches()
    with fetches.watching():
        np.asarray(first)
        np.asarray(first)
        np.asarray([1, 2])
        jax.device_get([second, third])
        float(number)
    assert fetches.count == 3
