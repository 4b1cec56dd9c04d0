"""Sweeps: a spec, cut into chunks, computed on devices or a cluster, and stored."""
