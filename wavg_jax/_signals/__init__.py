"""Layer 2: signals, their spectral lines, and random draws."""
