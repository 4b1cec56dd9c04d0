"""Layer 5: `plan`, the window and the length that a wanted error needs."""
