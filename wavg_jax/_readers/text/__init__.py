"""Text files: from bytes to the cells of their tables."""
