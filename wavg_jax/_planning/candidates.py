"""The exponents that a plan may recommend."""

# A plan tries no exponent below this one.
LEAST_PLANNED = 0.25
# A plan tries no exponent above this one.
GREATEST_PLANNED = 8.0


def as_printed(exponent: float) -> float:
    """An exponent with three digits, so that the pair that is printed is the one computed."""
    return float(f"{exponent:.3g}")
