"""Layer 6: from one curve to its exponent. Nothing here knows p, q or ζ."""
