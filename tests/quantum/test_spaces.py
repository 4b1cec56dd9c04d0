"""Objects of equal size whose entries refer to different bases."""

from functools import partial

import pytest
import qutip
from quspin.basis import spin_basis_1d, spin_basis_general, tensor_basis
from quspin.operators import hamiltonian

import wavg_jax as wj

H = qutip.tensor(qutip.sigmaz(), qutip.num(3))
KET = qutip.tensor(qutip.basis(2, 0), qutip.basis(3, 2))
OF_A_STATE = [
    wj.quantum.diagonal_ensemble,
    partial(wj.quantum.averaged_state, p=1, q=1, T=10),
    partial(wj.quantum.signal, A=H.full()),
]


@pytest.mark.parametrize("function", OF_A_STATE)
@pytest.mark.parametrize("state", [KET, KET.proj()])
def test_a_state_with_its_subsystems_in_another_order_is_refused(function, state):
    with pytest.raises(ValueError, match=r"H and state .* dims, got \[2, 3\] and \[3, 2\]"):
        function(H, state.permute([1, 0]))


def test_any_two_arguments_are_compared():
    swapped = H.permute([1, 0])
    with pytest.raises(ValueError, match="H and A"):
        wj.quantum.signal(H, KET.full(), swapped)
    with pytest.raises(ValueError, match="state and A"):
        wj.quantum.signal(H.full(), KET, swapped)
    with pytest.raises(ValueError, match="rows and the columns of A"):
        wj.quantum.signal(H.full(), KET.full(), qutip.Qobj(H.full(), [[2, 3], [3, 2]]))
    assert wj.quantum.signal(H, KET, swapped.permute([1, 0])).mean == qutip.expect(H, KET)


def field(basis, name="z"):
    checks = {"check_herm": False, "check_pcon": False, "check_symm": False}
    return hamiltonian([[name, [[1.0, i] for i in range(2)]]], [], basis=basis, **checks)


def test_quspin_operators_need_one_basis():
    few, many = spin_basis_1d(4, Nup=1), spin_basis_1d(4, Nup=3)
    state = [1, 0, 0, 0]
    with pytest.raises(ValueError, match="QuSpin basis"):
        wj.quantum.signal(field(few), state, field(many))
    left, right = (spin_basis_1d(4, Nup=1, kblock=k) for k in (0, 1))
    with pytest.raises(ValueError, match="QuSpin basis"):
        wj.quantum.signal(field(left), [1], field(right))
    products = [field(tensor_basis(*two), "z|") for two in ((few, many), (many, few))]
    with pytest.raises(ValueError, match="QuSpin basis"):
        wj.quantum.signal(products[0], state + 12 * [0], products[1])
    assert wj.quantum.signal(field(few), state, field(spin_basis_general(4, Nup=1))).mean == 0
