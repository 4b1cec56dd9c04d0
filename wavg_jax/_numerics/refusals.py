"""Tells our refusals of bad input from our own faults. Both are ValueErrors and TypeErrors."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager


def is_refusal(error: BaseException) -> bool:
    """Whether the error is one of bad input: a `raise` statement of this package made it.

    One that Python or a library raised, and that no check of ours foresaw, is our fault. The
    traceback tells them apart, also when it comes from a worker of a cluster.
    """
    if not isinstance(error, ValueError | TypeError):
        return False
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    package, _, _ = str(frame.f_globals.get("__name__")).partition(".")
    statement = traceback.extract_tb(error.__traceback__)[-1].line
    # An installation without source files has no statement to show.
    return package == "wavg_jax" and (not statement or statement.startswith("raise "))


@contextmanager
def within(place: str) -> Iterator[None]:
    """Puts the name of a table, file or column in front of any refusal that concerns it."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if not is_refusal(error):
            raise
        raise ValueError(f"{place}: {error}") from error
