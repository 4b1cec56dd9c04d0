"""The contour engine for signals that decay.

For the line e^{(2πid − γ)n}, Poisson's formula holds at the complex ξ = 2πN(d − m) + iγN. A table
in ln ξ would hold along one ray only, so here a path is walked for every term.

- `ends` finds the saddle next to each end of the window, and says which of them the path crosses;
- `terms` is the kernel that walks those paths and bounds the later aliases;
- `queueing` runs it on the cells of a block.
"""
