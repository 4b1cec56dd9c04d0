"""Layer 2: the windows, one kind to a file, and the theory of the pairs."""
