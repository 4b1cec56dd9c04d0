"""Fitting decay exponents, and testing them against a hypothesis."""
