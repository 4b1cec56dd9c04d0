"""How often the uncertainty of `estimate` holds the truth, and how far above the error it lies.

python -m tests.averages.coverage
"""

import numpy as np
from scipy.signal import lfilter

import wavg_jax as wj


def _cos(turns):
    return np.cos(2 * np.pi * turns)


# Waves with jumps or kinks, as functions of the phase in turns, and their means.
WAVES = {
    "square": (lambda turns: np.sign(_cos(turns)), 0),
    "pulses": (lambda turns: turns < 0.3, 0.3),
    "sawtooth": (lambda turns: turns, 0.5),
    "rectified": (lambda turns: abs(_cos(turns)), 2 / np.pi),
    "half-rectified": (lambda turns: np.maximum(_cos(turns), 0), 1 / np.pi),
    "clipped": (lambda turns: np.minimum(_cos(turns), 0.5), 1 / 6 - np.sqrt(3) / (2 * np.pi)),
}


def series(kind, N, count=400, seed=0):
    """Of shape (N, count), with mean 0."""
    rng, n = np.random.default_rng([seed, N]), np.arange(N)[:, None]
    turns = rng.uniform(0.03, 0.47, (3, 1, count)) * n + rng.random((3, 1, count))
    if kind == "tones":
        return np.cos(2 * np.pi * turns).sum(axis=0)
    if kind == "a torus":
        return 0.84 / (1.16 - 0.8 * np.cos(2 * np.pi * turns[0])) - 1
    if kind in WAVES:
        wave, mean = WAVES[kind]
        return wave(turns[0] % 1) - mean
    if kind == "1/f noise":
        # The noise goes on for 16 times as long as it is observed.
        frequencies = np.r_[np.inf, np.fft.rfftfreq(16 * N)[1:]]
        spectra = (np.fft.rfft(rng.normal(size=16 * N)) for _ in range(count))
        return np.transpose([np.fft.irfft(x / np.sqrt(frequencies))[:N].copy() for x in spectra])
    if kind == "chaos":
        orbit = [np.sin(np.pi * rng.random(count) / 2) ** 2]
        for _ in range(N - 1):
            orbit.append(4 * orbit[-1] * (1 - orbit[-1]))
        return np.array(orbit) - 0.5
    noise = rng.normal(size=(N + 100, count))
    return (noise if kind == "white noise" else lfilter([1], [1, -0.8], noise, axis=0))[100:]


KINDS = ("tones", "a torus", "white noise", "red noise", "1/f noise", "chaos", *WAVES)


def coverage(values, **options):
    """The share of the series that are covered, and the median uncertainty over the error."""
    found = wj.estimate(values, **options)
    error = abs(found.average) + 1e-300
    return (error <= found.uncertainty).mean(), np.median(found.uncertainty / error)


if __name__ == "__main__":
    for kind in KINDS:
        cells = (
            "{:.0%}, {:.0f}×".format(*coverage(series(kind, N))) for N in (30, 100, 1000, 10_000)
        )
        print(f"| {kind} | {' | '.join(cells)} |")
