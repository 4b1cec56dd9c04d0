"""Layer 3: averages of sampled data, and their uncertainty."""
