"""Layer 5: `errors`, `bound` and `enclose`, from the arguments of a user to a result."""
