"""Compiles every kernel for an A100 and an H100, without a GPU, and prints what they would do."""

import argparse
import sys
import warnings
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import jax

from wavg_jax._numerics.hardware import cores

from . import workloads
from .cards import CARDS, MEMORY, Card
from .compiler import Compiled, compile_kernel, lower
from .recording import Recorder, Variant
from .report import Kernels, Recordings, lost_counts, markdown, peak_bytes

# No GPU gets these. Two are `fit_kernel` and `rate_kernel` with other options for the compiler.
_ONLY_FOR_CPUS = {"missed_kernel", "small_fit_kernel", "small_rate_kernel"}


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gpu", description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="only the two blocks, for an A100, without spills"
    )
    parser.add_argument(
        "--no-spills", action="store_true", help="assemble no kernel again to count its spills"
    )
    parser.add_argument("--out", type=Path, help="also write the tables to this file")
    return parser.parse_args()


def _record(recorder: Recorder, quick: bool) -> Recordings:
    block = workloads.full_block()
    errors = recorder.record(block.find_errors)
    fits = recorder.record(block.fit)
    pair = workloads.one_pair()
    one_pair = recorder.record(pair.find_errors).then(recorder.record(pair.fit))
    if quick:
        return Recordings(errors, fits, one_pair, orbits=None, others=None)
    others = recorder.record(workloads.other_kernels)
    # JAX traces every kernel anew after the first orbit, so it comes last.
    orbits = recorder.record(workloads.orbits)
    return Recordings(errors, fits, one_pair, orbits, others)


def _finished(card: Card, pending: dict[Variant, Future[Compiled]]) -> Kernels:
    for variant, future in pending.items():
        if future.exception():
            sys.exit(f"{variant.name} does not compile for an {card.name}: {future.exception()}")
    return {variant: future.result() for variant, future in pending.items()}


def _too_large(recordings: Recordings, card: Card, kernels: Kernels) -> list[str]:
    calls = recordings.calls()
    names = {call.variant.name for call in calls if peak_bytes(call, kernels) > MEMORY}
    return [f"{name} does not fit the memory of an {card.name}" for name in sorted(names)]


def _never_called(recordings: Recordings, recorder: Recorder) -> list[str]:
    names = set(recorder.names.values()) - {call.variant.name for call in recordings.calls()}
    names -= _ONLY_FOR_CPUS
    return [f"{name} is never called by benchmarks/gpu/workloads.py" for name in sorted(names)]


def main() -> None:
    options = _options()
    jax.config.update("jax_platforms", "cpu")
    # Code for a card that is not there cannot be loaded from a cache, and is compiled again.
    warnings.filterwarnings("ignore", "Error reading persistent compilation cache")
    cards = [CARDS["A100"]] if options.quick else list(CARDS.values())
    pending: dict[Card, dict[Variant, Future[Compiled]]] = {card: {} for card in cards}
    find_spills = not (options.quick or options.no_spills)
    pool = ThreadPoolExecutor(cores())

    def start_compiling(variant: Variant) -> None:
        print(f"compiling {variant.name}", file=sys.stderr)
        for card in cards:
            lowered = lower(variant.trace, variant.donated, card)
            pending[card][variant] = pool.submit(compile_kernel, lowered, find_spills)

    recorder = Recorder(start_compiling)
    try:
        recordings = _record(recorder, options.quick)
        compiled = {card: _finished(card, pending[card]) for card in cards}
    finally:
        pool.shutdown(cancel_futures=True)

    text = markdown(recordings, compiled)
    print(text)
    if options.out:
        options.out.write_text(text, encoding="utf-8")
    faults = [] if options.quick else _never_called(recordings, recorder)
    for card, kernels in compiled.items():
        faults += _too_large(recordings, card, kernels) + lost_counts(recordings, card, kernels)
    if faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
