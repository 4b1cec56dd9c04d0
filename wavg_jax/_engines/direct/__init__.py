"""The direct engine: the weighted sum itself, in float64."""
