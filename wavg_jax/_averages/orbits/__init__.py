"""Averages along an orbit that a user's step function makes, and that is never stored."""
