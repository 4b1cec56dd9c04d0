"""Layer 8: figures and HTML."""
