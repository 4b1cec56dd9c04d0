"""Quantum systems with a pure point spectrum: their signals, and the states that they tend to.

Matrices may be NumPy, JAX or SciPy sparse arrays, QuTiP objects or QuSpin operators.
"""

from ._quantum.expectation import signal
from ._quantum.models import spins, three_spin
from ._quantum.states import averaged_state, diagonal_ensemble

__all__ = ["averaged_state", "diagonal_ensemble", "signal", "spins", "three_spin"]
