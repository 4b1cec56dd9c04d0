"""The tables of the pairs' transforms, as the rest of the package uses them.

The folder `transforms/` makes them.
"""

from .transforms.cache import clear_cache, forget, tables
from .transforms.table import GREATEST_XI, NODES, PANELS, ULPS, Transform, log_branches

__all__ = [
    "GREATEST_XI",
    "NODES",
    "PANELS",
    "ULPS",
    "Transform",
    "clear_cache",
    "forget",
    "log_branches",
    "tables",
]
