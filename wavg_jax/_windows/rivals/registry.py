"""The functions that make rival windows, by name. `wj.windows` and specs read this."""

from collections.abc import Callable
from typing import TypeVar

from ..closed_form import ClosedForm

Maker = TypeVar("Maker", bound=Callable[..., ClosedForm])

RIVALS: dict[str, Callable[..., ClosedForm]] = {}


def rival(maker: Maker) -> Maker:
    """Registers a function of one number that makes a rival window."""
    RIVALS[maker.__name__] = maker
    return maker
