"""The laws, each in a file of its own. Importing a law is all that it takes to put it to use."""

from . import damped, finite_sums, mixed, series, tori  # noqa: F401
from .law import Law, Pool, first_signals, pools_of, signal_pools

__all__ = ["Law", "Pool", "first_signals", "pools_of", "signal_pools"]
