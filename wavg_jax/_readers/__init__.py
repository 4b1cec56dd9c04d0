"""Layer 7: users' files, as named columns of numbers."""
