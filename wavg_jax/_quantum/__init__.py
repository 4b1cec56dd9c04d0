"""From a Hamiltonian, a state and an observable to a signal."""
