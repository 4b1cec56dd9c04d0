"""Calls harminv's C library, since its program prints only six digits."""

import ctypes
import shutil
from pathlib import Path

import numpy as np

# The numbers of basis functions that are tried: few for speed, and the default of its program.
BASES = (20, 100)
# All frequencies of both signs. With the positive ones alone it loses digits on real series.
_BAND = (-0.5, 0.5)


def load() -> ctypes.CDLL | None:
    """The library that was installed with the `harminv` on the PATH, if there is one."""
    program = shutil.which("harminv")
    if program is None:
        return None
    prefix = Path(program).resolve().parents[1]
    patterns = ("lib*/libharminv.so*", "lib/*/libharminv.so*", "lib/libharminv*.dylib")
    paths = [path for pattern in patterns for path in prefix.glob(pattern)]
    if not paths:
        return None
    library = ctypes.CDLL(str(paths[0]))
    pointer, integer, real = ctypes.c_void_p, ctypes.c_int, ctypes.c_double
    library.harminv_data_create.argtypes = [integer, pointer, real, real, integer]
    library.harminv_data_create.restype = pointer
    for name in "solve", "get_num_freqs", "data_destroy":
        getattr(library, f"harminv_{name}").argtypes = [pointer]
    for function in library.harminv_get_freq, library.harminv_get_decay:
        function.argtypes = [pointer, integer]
        function.restype = real
    return library


def lines(library: ctypes.CDLL, series: np.ndarray, basis: int) -> np.ndarray:
    """Each frequency + i·damping that it finds in a real series, with none filtered out."""
    samples = np.ascontiguousarray(series, complex)
    data = library.harminv_data_create(len(samples), samples.ctypes.data, *_BAND, basis)
    library.harminv_solve(data)
    found = [
        complex(abs(library.harminv_get_freq(data, k)), library.harminv_get_decay(data, k))
        for k in range(library.harminv_get_num_freqs(data))
    ]
    library.harminv_data_destroy(data)
    return np.array(found, complex)
