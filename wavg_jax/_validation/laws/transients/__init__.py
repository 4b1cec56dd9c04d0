"""Finite sums in which modes decay: their two laws, and the crossover that comes before each."""
