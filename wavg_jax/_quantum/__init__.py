"""Layer 5: from a Hamiltonian, a state and an observable to a signal."""
