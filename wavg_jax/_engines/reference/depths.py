"""Guesses at −ln |I(ξ)| for damped waves. They budget time and precision, and enter no result."""

import numpy as np

from ..._numerics.arrays import Array
from ..._signals.lines import Lines
from ..._windows.theory import peak_width, rough_depth


def _depth_at_start(p: Array, exponent: Array) -> Array:
    """From the saddle next to x = 0, for the wave e^{−exponent·x}."""
    law = (1 + 1 / p) * p ** (1 / (p + 1)) * exponent ** (p / (p + 1))
    prefactor = np.log1p(abs(exponent)) / (1 + p / 2)
    return law.real + prefactor


def damped_depth(p: Array, q: Array, radians: Array, e_folds: Array) -> Array:
    """At ξ = radians + i·e_folds. The start, the peak or the end of the weight gives the most."""
    at_start = _depth_at_start(p, e_folds + 1j * radians)
    with np.errstate(over="ignore"):
        at_peak = e_folds * p / (p + q) + (radians * peak_width(p, q)) ** 2 / 2
        at_end = e_folds + rough_depth(p, q, radians)
    return np.minimum(at_start, np.minimum(at_peak, at_end))


def line_depths(p: Array, q: Array, length: Array, lines: Lines) -> Array:
    """That of each line's nearest alias, along a last axis."""
    return damped_depth(p, q, 2 * np.pi * length * lines.high, length * lines.rates)


def signal_depth(p: Array, q: Array, length: Array, lines: Lines) -> Array:
    """That of a sum over the lines, whose first sample with any weight is n = 1."""
    return np.maximum(line_depths(p, q, length, lines), lines.rates).min(axis=-1)
