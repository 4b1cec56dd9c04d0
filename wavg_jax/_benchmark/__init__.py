"""Layer 5: `errors`, `plan` and the paper's example."""
