"""Layer 8: users' files, as named columns of numbers."""
