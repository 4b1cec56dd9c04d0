"""The figures of a sweep's report, one in each file, which is named after the figure.

Each shows a bounded number of pairs and signals. A `draw` returns None if the sweep has nothing to
show in its figure.
"""
