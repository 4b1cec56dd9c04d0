"""Checks that a cluster's processes have the client's release of wavg-jax."""

import pkgutil

from distributed import Client

from ... import __version__

# `pkgutil.resolve_name` finds this. It needs only the standard library, and so runs anywhere.
RELEASE_NAME = "wavg_jax:__version__"
# A message names no more processes than this.
_MOST_NAMED = 3


def describe_mismatches(releases: dict[str, object]) -> str | None:
    """What to install where. Anything but text stands for a process that lacks the package."""
    faults = []
    for process, release in releases.items():
        if not isinstance(release, str):
            faults.append(f"{process} has no wavg-jax")
        elif release != __version__:
            faults.append(f"{process} has wavg-jax {release}")
    if not faults:
        return None
    return f"{', and '.join(faults[:_MOST_NAMED])}; install wavg-jax {__version__} there"


def check_releases(client: Client) -> None:
    """Refuses a cluster whose scheduler, or any of whose present workers, has another release."""
    releases: dict[str, object] = {}
    answers = client.run(pkgutil.resolve_name, RELEASE_NAME, on_error="return")
    for address, answer in answers.items():
        # A worker that has just died gives no answer.
        if not isinstance(answer, OSError):
            releases[f"the worker {address}"] = answer

    scheduler = f"the scheduler {client.scheduler.address}"
    try:
        releases[scheduler] = client.run_on_scheduler(pkgutil.resolve_name, RELEASE_NAME)
    except ImportError:
        releases[scheduler] = None

    message = describe_mismatches(releases)
    if message is not None:
        raise ValueError(message)
