"""Layer 4: the engines that compute W − mean for a grid of cells, and the choice among them."""
