"""Layer 7: from the fits of many curves to a verdict on the law."""
