"""Layer 9: figures and HTML."""
