"""From the cells of many curves to a table of fits, which is all that a verdict needs."""
