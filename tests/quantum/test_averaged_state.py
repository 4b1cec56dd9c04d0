import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.linalg import expm

import wavg_jax as wj
from tests.comparisons import assert_close
from tests.quantum.test_signal import rotated

H, STATE, _ = rotated(np.diag([0, 1, 1, 2.5]), np.full(4, 0.5), np.eye(4))


@pytest.mark.parametrize(("p", "q"), [(0, 0), (1, 1), (0.5, 2)])
def test_against_quadrature_of_the_evolution(p, q):
    def weight(x):
        return np.exp(-(x**-p) * (1 - x) ** -q)

    def weighted(x):
        ket = expm(-7j * x * H) @ STATE
        return weight(x) * np.outer(ket, ket.conj())

    total, norm = (quad_vec(f, 0, 1, epsrel=1e-12)[0] for f in (weighted, weight))
    ours = wj.quantum.averaged_state(H, STATE, p, q, T=7)
    assert_close(ours, total / norm, atol=1e-11)


def test_it_tends_to_the_diagonal_ensemble():
    limit = wj.quantum.diagonal_ensemble(H, STATE)
    distances = [
        abs(wj.quantum.averaged_state(H, STATE, 1, 1, T=T) - limit).max() for T in (10, 1e3, 1e25)
    ]
    assert distances[0] > 1e-3
    assert np.max(distances[1:]) < 1e-14
