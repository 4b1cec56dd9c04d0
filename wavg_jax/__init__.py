"""Weighted time averages: their errors at any depth, and the exponents of their decay.

Names load on first use, so that `wavg --help` does not wait for JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import quantum as quantum
    from ._averages import average as average
    from ._averages import digits as digits
    from ._errors import errors as errors
    from ._plan import Plan as Plan
    from ._plan import plan as plan
    from ._running import running_average as running_average
    from ._signals import Signal as Signal
    from ._signals import random_signals as random_signals
    from ._statistics.fit import Fit as Fit
    from ._statistics.fit import fit_exponent as fit_exponent
    from ._statistics.validation import validate as validate
    from ._sweep.run import run_sweep as run_sweep
    from ._sweep.store import open_sweep as open_sweep
    from ._theory import decay_constant as decay_constant
    from ._theory import zeta as zeta
    from ._weights import log_weight as log_weight
    from ._weights import weight as weight
    from ._weights import weights as weights

__version__ = "0.1.0"

_HOMES = {
    "Fit": "_statistics.fit",
    "Plan": "_plan",
    "Signal": "_signals",
    "average": "_averages",
    "decay_constant": "_theory",
    "digits": "_averages",
    "errors": "_errors",
    "fit_exponent": "_statistics.fit",
    "log_weight": "_weights",
    "open_sweep": "_sweep.store",
    "plan": "_plan",
    "quantum": "quantum",
    "random_signals": "_signals",
    "run_sweep": "_sweep.run",
    "running_average": "_running",
    "validate": "_statistics.validation",
    "weight": "_weights",
    "weights": "_weights",
    "zeta": "_theory",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = import_module(f".{_HOMES[name]}", __name__)
    globals()[name] = module if name == _HOMES[name] else getattr(module, name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
