"""Plots for a paper. Each takes `ax=None`, and returns the Matplotlib Axes that it drew in."""

from ._report.plots import convergence, errors, exponents, fit, spectrum, weights

__all__ = ["convergence", "errors", "exponents", "fit", "spectrum", "weights"]
