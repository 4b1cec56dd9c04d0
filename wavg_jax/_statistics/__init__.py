"""Layer 6: the fit of an exponent, and then its test against the theory."""
