"""How kernels are compiled, on whichever release of JAX is installed."""

import os
from pathlib import Path

import jax
import numpy as np

from tests.conftest import run_python
from wavg_jax._numerics import hardware


def test_only_an_option_that_xla_lacks_is_dropped(monkeypatch):
    given = []
    jit = jax.jit

    def watched(function, compiler_options=None):
        given.append(compiler_options)
        return jit(function, compiler_options=compiler_options)

    monkeypatch.setattr(jax, "jit", watched)
    kernel = hardware._Kernel(lambda x: 2 * x, {}, xla_gone=True, xla_backend_optimization_level=0)
    assert kernel(np.arange(3)).tolist() == [0, 2, 4]
    assert set(given[-1]) == {
        "xla_backend_optimization_level",
        "xla_cpu_parallel_codegen_split_count",
        "xla_cpu_prefer_vector_width",
    }


def test_importing_kernels_starts_no_device():
    code = "import wavg_jax as wj; print(wj.errors.__name__, wj.validate.__name__)"
    printed = run_python(code, env=os.environ | {"JAX_PLATFORMS": "absent"})
    assert printed == "errors validate\n"


def test_the_tests_keep_even_a_small_kernel_on_disk():
    def small_and_kept(x):
        return x + 1

    folder = Path(os.environ["JAX_COMPILATION_CACHE_DIR"])
    for entry in folder.glob("jit_small_and_kept-*"):
        entry.unlink()
    assert hardware.light_kernel(small_and_kept)(1) == 2
    assert list(folder.glob("jit_small_and_kept-*"))
