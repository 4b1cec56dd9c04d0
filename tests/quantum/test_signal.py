import jax.numpy as jnp
import numpy as np
import pytest
import qutip
from quspin.basis import spin_basis_1d
from quspin.operators import hamiltonian
from quspin.tools.measurements import diag_ensemble
from scipy import sparse
from scipy.stats import unitary_group

import wavg_jax as wj
from tests.comparisons import assert_close

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TRIANGLE = 1 - np.eye(3)
CORNER = np.eye(3)[0]


def rotated(H, state, A, seed=0):
    U = unitary_group.rvs(len(H), random_state=seed)
    return U @ H @ U.conj().T, U @ state, U @ A @ U.conj().T


@pytest.mark.parametrize("seed", [None, *range(5)])
@pytest.mark.parametrize("shift", [0, 1e5])
def test_three_spins_in_any_basis(seed, shift):
    H, state, A = wj.quantum.three_spin()
    if seed is not None:
        H, state, A = rotated(H, state, A, seed)
    H = H + shift * np.eye(8)
    signal = wj.quantum.signal(H, state, A)
    omega = 2 * np.sqrt([1, 2, 3])
    close = {"rtol": 0, "atol": 1e-14 * (1 + shift)}
    assert_close(signal.frequencies, np.r_[omega, -omega] / 2 / np.pi, **close)
    assert_close([*signal.amplitudes, signal.mean], [1 / 6] * 6 + [0], **close)
    assert_close(wj.quantum.diagonal_ensemble(H, state), np.eye(8) / 8, **close)


def test_any_number_of_spins():
    omega = np.array([1, 1, 2, 0.3, 2.7])
    n = np.arange(50)
    signal = wj.quantum.signal(*rotated(*wj.quantum.spins(omega)), dt=0.1)
    assert len(signal.frequencies) == 8
    expected = np.cos(0.2 * np.outer(n, omega)).mean(axis=1)
    assert_close(signal.sample(50), expected, atol=1e-13)


@pytest.mark.parametrize("mixed", [False, True])
def test_against_qutip(mixed):
    H = qutip.rand_herm(6, 1, seed=1)
    A = qutip.destroy(6)
    state = qutip.rand_dm(6, seed=2) if mixed else qutip.rand_ket(6, seed=2)
    options = {"atol": 1e-13, "rtol": 1e-12}
    result = qutip.mesolve(H, state, 0.3 * np.arange(30), e_ops=[A, A + A.dag()], options=options)
    for observable, expected in zip([A, A + A.dag()], result.expect, strict=True):
        samples = wj.quantum.signal(H, state, observable, dt=0.3).sample(30)
        assert_close(samples, expected, atol=1e-9)
        assert np.iscomplexobj(samples) != observable.isherm


def test_against_quspin():
    quiet = {"check_herm": False, "check_symm": False, "check_pcon": False}
    options = {"basis": spin_basis_1d(6), "dtype": np.float64, **quiet}
    terms = [["zz", [[1, i, i + 1] for i in range(5)]], ["x", [[0.9, i] for i in range(6)]]]
    H = hamiltonian([*terms, ["z", [[0.8 + 0.1 * i, i] for i in range(6)]]], [], **options)
    A = hamiltonian([["z", [[1, 2]]]], [], **options)
    state = np.eye(64)[21]
    expected = diag_ensemble(6, state, *H.eigh(), Obs=A, density=False)["Obs_pure"]
    assert wj.quantum.signal(H, state, A).mean == pytest.approx(expected, abs=1e-12)
    driven = hamiltonian(terms, [["z", [[1, 0]], np.cos, ()]], **options)
    with pytest.raises(ValueError, match="depends on time"):
        wj.quantum.signal(driven, state, A)


@pytest.mark.parametrize("c", 10.0 ** np.arange(-24, 13, 3))
def test_the_triangle_at_any_scale(c):
    signal = wj.quantum.signal(c * TRIANGLE, CORNER, np.diag(CORNER))
    assert signal.mean == pytest.approx(5 / 9, abs=1e-14)
    assert 2 * np.pi * signal.gap == pytest.approx(3 * c, rel=1e-14, abs=0)
    assert wj.quantum.diagonal_ensemble(-c * TRIANGLE, CORNER)[0, 0] == pytest.approx(5 / 9)


@pytest.mark.parametrize("form", [sparse.csr_array, jnp.asarray, np.ndarray.tolist, qutip.Qobj])
def test_every_kind_of_matrix(form):
    H, state, A = rotated(TRIANGLE, CORNER, np.diag(CORNER))
    signal = wj.quantum.signal(form(H), form(state[:, None]), form(A))
    assert signal.mean == pytest.approx(5 / 9, abs=1e-6)
    assert len(signal.frequencies) == 2


def test_noise_between_close_levels_does_not_set_the_gap():
    A = np.diag([1.0, -1, 0])
    A[0, 2] = A[2, 0] = 1
    for seed in range(20):
        signal = wj.quantum.signal(*rotated(np.diag([0, 1e-7, 1]), np.full(3, 3**-0.5), A, seed))
        assert 2 * np.pi * signal.gap == pytest.approx(1)


def test_a_weak_line_is_kept_and_an_eigenstate_has_none():
    weak = wj.quantum.signal(*rotated(np.diag([0, 1]), np.array([1, 1e-12]), 1 - np.eye(2)))
    assert_close(abs(weak.amplitudes), 1e-12, rtol=1e-2)
    still = wj.quantum.signal(*rotated(np.diag([0, 1, 3]), CORNER, TRIANGLE + 2))
    assert still.mean == pytest.approx(2)
    for length in ({"N": [10, 10**6]}, {"T": [10]}):
        assert (wj.errors(still, [(0, 0), (1, 1)], **length).log10_error == -np.inf).all()


def test_the_tolerance_decides_and_a_close_call_is_told():
    H = np.diag([0, 1e-6, 1])
    state = [0.6, 0.8, 0]
    assert wj.quantum.diagonal_ensemble(H, state)[0, 1] == 0
    assert wj.quantum.diagonal_ensemble(H, state, tolerance=1e-3)[0, 1] == pytest.approx(0.48)
    for tolerance in (5e-7, 2e-6):
        with pytest.warns(RuntimeWarning, match="close call") as caught:
            wj.quantum.diagonal_ensemble(1e9 * H, state, tolerance=tolerance)
        assert caught[0].filename == __file__


def test_stroboscopic_resonance():
    with pytest.warns(RuntimeWarning, match="resonance.*tends to 0.333333"):
        signal = wj.quantum.signal(*rotated(*wj.quantum.three_spin()), dt=np.pi)
    assert signal.delta == 0
    error = wj.errors(signal, [(1, 1)], [10**15]).log10_error.item()
    assert 10**error == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"H": np.triu(TRIANGLE) + 1e10 * np.eye(3)}, "H must be Hermitian"),
        ({"H": 1e-30j * TRIANGLE}, "H must be Hermitian"),
        ({"H": np.ones((2, 3))}, "square"),
        ({"H": TRIANGLE * np.nan}, "finite"),
        ({"H": sparse.eye_array(10**6)}, "limit is 4,096"),
        ({"A": np.eye(2)}, "shape of H"),
        ({"state": [1, 0]}, "ket of shape"),
        ({"state": [1, 1, 0]}, "normalised"),
        ({"state": np.eye(3)}, "normalised"),
        ({"state": np.diag([2, -1, 0])}, "positive"),
        ({"state": np.triu(np.ones((3, 3))) / 3}, "Hermitian"),
        ({"tolerance": -1}, "tolerance"),
        ({"dt": 0}, "dt"),
    ],
)
def test_bad_input(change, words):
    with pytest.raises(ValueError, match=words):
        wj.quantum.signal(**{"H": TRIANGLE, "state": CORNER, "A": np.eye(3)} | change)
