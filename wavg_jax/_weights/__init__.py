"""Layer 2: the family of weights and its theory."""
