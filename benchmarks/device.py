"""How much of a sweep's work is left to the host, and how often a new grid compiles."""

import os
import pkgutil
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from unittest.mock import patch

import jax
import numpy as np

import wavg_jax as wj

from .harness import Row

N = np.geomspace(10, 1e15, 100).round()
_COMPILED = "/jax/core/compile/backend_compile_duration"


@contextmanager
def kernels_wrapped(wrap: Callable[[Callable], Callable]) -> Iterator[None]:
    """Replaces each compiled function of the package by `wrap` of it."""
    with ExitStack() as stack:
        for found in pkgutil.walk_packages(wj.__path__, "wavg_jax."):
            module = import_module(found.name)
            for name, value in list(vars(module).items()):
                if isinstance(value, jax.stages.Wrapped) and not isinstance(value, type):
                    stack.enter_context(patch.object(module, name, wrap(value)))
        yield


def split_time(work: Callable[[], object]) -> tuple[float, Counter]:
    """The CPU seconds of some work, and those of each kernel, timed to its end."""
    inside: Counter = Counter()

    def timed(kernel: Callable) -> Callable:
        def call(*arguments: object, **options: object) -> object:
            start = time.process_time()
            result = jax.block_until_ready(kernel(*arguments, **options))
            inside[kernel.__name__] += time.process_time() - start
            return result

        return call

    with kernels_wrapped(timed):
        start = time.process_time()
        work()
        return time.process_time() - start, inside


def new_grid(seed: int) -> Callable[[], object]:
    pairs = np.random.default_rng(seed).uniform(0.4, 6, (70, 2))
    signals = wj.random_signals(600)
    return lambda: wj.errors(signals, pairs, N)


def _share(name: str, jobs: list[Callable[[], object]], most: float, aim: float) -> Row:
    times = [(total, total - inside.total()) for total, inside in map(split_time, jobs)]
    total, host = np.sum(times, axis=0) / len(jobs)
    return Row(
        f"host's share of {name}, on one core",
        f"{host:.2f} s outside compiled calls",
        f"{total:.2f} s in all",
        f"{host / total:.0%}",
        f"≤ {most:.0%} (aim {aim:.0%})",
        host / total <= most,
    )


def _compilations() -> Row:
    def sweep(pairs: int, lengths: int, signals: int) -> None:
        grid = np.random.default_rng(pairs).uniform(0.5, 4, (pairs, 2))
        counts = np.geomspace(10, 1e15, lengths).round()
        wj.validate(wj.errors(wj.random_signals(signals), grid, counts))

    sweep(2, 20, 3)
    events: list[str] = []
    jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
    shapes = [(4, 96, 4096), (150, 33, 5), (1, 128, 1), (9, 64, 70)]
    for shape in shapes:
        sweep(*shape)
    count = events.count(_COMPILED)
    workload = f"compilations in `errors` and `validate` for {len(shapes)} new shapes of grid"
    return Row(workload, str(count), "", "", "0", count == 0)


def run() -> list[Row]:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    errors = new_grid(0)()
    wj.validate(errors)
    return [
        _share(
            "`errors`, 70 new pairs × 100 N × 600 signals", [*map(new_grid, (1, 2, 3))], 0.15, 0.05
        ),
        _share("its `validate`", [lambda: wj.validate(errors)] * 3, 0.25, 0.1),
        _compilations(),
    ]
