"""Layer 5: `errors`, from the arguments of a user to a labelled result."""
