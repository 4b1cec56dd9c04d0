"""A sweep on disk, which docs/sweeps.md describes."""
