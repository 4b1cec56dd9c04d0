"""Layer 1: argument checks, the precision rule, devices, exact numbers and elementary functions."""
