"""Weighted time averages: their errors at any depth, and the exponents of their decay.

Names load on first use, so that `wavg --help` does not wait for JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING

# Editors and type checkers read these imports. They name the same things as `_HOMES` below.
if TYPE_CHECKING:
    from . import plot as plot
    from . import quantum as quantum
    from . import windows as windows
    from ._averages.orbits.orbit_average import orbit_average as orbit_average
    from ._averages.running import running_average as running_average
    from ._averages.sampled import average as average
    from ._averages.sampled import digits as digits
    from ._averages.sampled import estimate as estimate
    from ._averages.spectra.spectrum import Spectrum as Spectrum
    from ._averages.spectra.spectrum import spectrum as spectrum
    from ._averages.uncertainty import Estimate as Estimate
    from ._errors.bound import bound as bound
    from ._errors.enclose import enclose as enclose
    from ._errors.errors import errors as errors
    from ._fitting.fit import Fit as Fit
    from ._fitting.fit import fit_exponent as fit_exponent
    from ._planning.plan import Plan as Plan
    from ._planning.plan import plan as plan
    from ._readers.files import read as read
    from ._signals.draws import random_signals as random_signals
    from ._signals.draws import random_tori as random_tori
    from ._signals.signal import Signal as Signal
    from ._sweep.run import run_sweep as run_sweep
    from ._sweep.storage.opening import open_fits as open_fits
    from ._sweep.storage.opening import open_sweep as open_sweep
    from ._validation.fits import fits as fits
    from ._validation.validation import validate as validate
    from ._windows.family import log_weight as log_weight
    from ._windows.family import weight as weight
    from ._windows.theory import decay_constant as decay_constant
    from ._windows.theory import zeta as zeta
    from ._windows.weights import weights as weights

__version__ = "0.3.0"

# The module that defines each public name. A public module, such as `plot`, is its own home.
_HOMES = {
    "Estimate": "_averages.uncertainty",
    "Fit": "_fitting.fit",
    "Plan": "_planning.plan",
    "Signal": "_signals.signal",
    "Spectrum": "_averages.spectra.spectrum",
    "average": "_averages.sampled",
    "bound": "_errors.bound",
    "decay_constant": "_windows.theory",
    "digits": "_averages.sampled",
    "enclose": "_errors.enclose",
    "errors": "_errors.errors",
    "estimate": "_averages.sampled",
    "fit_exponent": "_fitting.fit",
    "fits": "_validation.fits",
    "log_weight": "_windows.family",
    "open_fits": "_sweep.storage.opening",
    "open_sweep": "_sweep.storage.opening",
    "orbit_average": "_averages.orbits.orbit_average",
    "plan": "_planning.plan",
    "plot": "plot",
    "quantum": "quantum",
    "random_signals": "_signals.draws",
    "random_tori": "_signals.draws",
    "read": "_readers.files",
    "run_sweep": "_sweep.run",
    "running_average": "_averages.running",
    "spectrum": "_averages.spectra.spectrum",
    "validate": "_validation.validation",
    "weight": "_windows.family",
    "weights": "_windows.weights",
    "windows": "windows",
    "zeta": "_windows.theory",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    """Imports a public name. Python calls this only for names that the package has not yet set."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = _HOMES[name]
    module = import_module(f".{home}", __name__)
    value = module if name == home else getattr(module, name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
