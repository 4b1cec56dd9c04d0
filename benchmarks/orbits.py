"""Orbits of the standard map, beside the bare map and beside pynamicalsys' `dig`."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from pynamicalsys import DiscreteDynamicalSystem

import wavg_jax as wj
from wavg_jax._averages.orbits.programs import Step, program_of, trace

from .harness import Row, race, versus

ORBITS = 4000
STEPS = 10_000
KICK = 0.97


def observable(x: object, xp: object) -> object:
    """The map's own force, for every rival."""
    return xp.sin(2 * np.pi * x)


def step(point: tuple) -> tuple:
    """As a user would write it."""
    force = observable(point[0], jnp)
    momentum = point[1] + KICK / (2 * np.pi) * force
    return tuple(x - jnp.floor(x) for x in (point[0] + momentum, momentum)), force


@partial(jax.jit, static_argnums=0)
def bare(step: Step, point: tuple) -> tuple:
    """The map and a plain sum of the observable, so that the compiler cannot drop that."""

    def add(_: int, now: tuple) -> tuple:
        point, value = step(now[0])
        return point, now[1] + value

    return jax.lax.fori_loop(0, STEPS, add, (point, 0 * point[0]))


def run() -> list[Row]:
    starts = np.random.default_rng(0).random((2, ORBITS))
    system = DiscreteDynamicalSystem(model="standard map")

    def alone(step: Step) -> None:
        with jax.enable_x64(True):
            jax.block_until_ready(bare(step, tuple(starts)))

    with jax.enable_x64(True):
        program = program_of(trace(step, tuple(starts)), tuple(starts), may_be_differentiated=False)

    def sine_once(point: tuple) -> tuple:
        return program(point)

    np.seterr(divide="ignore")
    ours, plain, tuned, theirs = race(
        lambda: wj.orbit_average(step, tuple(starts), STEPS),
        partial(alone, step),
        partial(alone, sine_once),
        lambda: [
            system.dig(start, STEPS, parameters=KICK, func=lambda u: observable(u[:, 0], np))
            for start in starts.T.copy()
        ],
        repeats=3,
    )
    ratio = ours.median / plain.median
    return [
        versus("orbits: the standard map, 4,000 × 10,000 steps", ours, "pynamicalsys", theirs, 2.5),
        Row(
            "orbits",
            str(ours),
            f"the bare map: {plain}",
            f"{ratio:.2f}× the time",
            "≤ 1.3×",
            ratio <= 1.3,
        ),
        Row(
            "orbits",
            str(ours),
            f"the bare map, with its sine computed once: {tuned}",
            f"{ours.median / tuned.median:.2f}× the time",
            "aim ≤ 1.3×",
            ours.median <= 1.3 * tuned.median,
        ),
    ]
