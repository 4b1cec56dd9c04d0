"""The contour engine: the error at any depth, in float64, at a cost that does not grow with N."""
