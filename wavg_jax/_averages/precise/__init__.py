"""Averages of samples in multiprecision, which the argument `precision` asks for."""
