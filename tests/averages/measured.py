"""Series like measured ones, each with its true frequency. Run it to print the coverage."""

import numpy as np

import wavg_jax as wj

# M2, K1, S2, O1 and N2, in cycles per hour.
TIDES = np.array([0.080511, 0.041781, 0.083333, 0.038731, 0.079])
TIDE_AMPLITUDES = np.array([1, 0.5, 0.35, 0.3, 0.2])


def wave(rng, N, frequency, phase=0):
    return np.cos(2 * np.pi * (frequency * np.arange(N) + rng.random()) + phase)


def tide(rng, N):
    lines = [a * wave(rng, N, f) for a, f in zip(TIDE_AMPLITUDES, TIDES, strict=True)]
    return sum(lines) + 0.1 * rng.normal(size=N), TIDES[0]


def steady(rng, N):
    frequency = rng.uniform(0.05, 0.45)
    return wave(rng, N, frequency), frequency


def damped(rng, N):
    series, frequency = steady(rng, N)
    return series * np.exp(-rng.uniform(0.2, 10) * np.arange(N) / N), frequency


def near_nyquist(rng, N):
    frequency = 0.5 - rng.uniform(0, 1) ** 2 / N
    return wave(rng, N, frequency), frequency


def doublet(rng, N):
    series, frequency = steady(rng, N)
    other = frequency + rng.choice([-1, 1]) * rng.uniform(0.1, 1) / N
    return series + rng.uniform(0.2, 0.9) * wave(rng, N, other), frequency


def wandering(rng, N):
    frequency = rng.uniform(0.05, 0.45)
    walk = 10 ** rng.uniform(-1.5, 0.3) * rng.normal(size=N).cumsum() / np.sqrt(N)
    return wave(rng, N, frequency, walk), frequency


def lost_sample(rng, N):
    series, frequency = steady(rng, N + 1)
    return np.delete(series, rng.integers(N // 10, N - N // 10)), frequency


def decohering(rng, N):
    """A kicked beam, whose particles have a Gaussian spread of tunes."""
    series, frequency = steady(rng, N)
    return series * np.exp(-((rng.uniform(1, 5) * np.arange(N) / N) ** 2)), frequency


def chirp(rng, N):
    """The truth is the frequency in the middle."""
    frequency = rng.uniform(0.1, 0.4)
    return wave(rng, N, frequency, rng.uniform(0, 15) * np.linspace(-0.5, 0.5, N) ** 2), frequency


KINDS = steady, damped, near_nyquist, doublet, wandering, lost_sample, decohering, chirp


def first_lines(kind, count, N, noise, seed=0):
    """The spectra of some series, and whether the strongest line of each covers the truth."""
    rng = np.random.default_rng(seed)
    series, truth = zip(*(kind(rng, N) for _ in range(count)), strict=True)
    found = wj.spectrum(np.array(series) + noise * rng.normal(size=(count, N)), axis=1)
    return found, abs(found.frequencies[0] - truth) <= found.uncertainty[0]


def main(count=200, lengths=(50, 300, 3000)):
    print("kind, samples, noise: listed, covered, steady, lines, median uncertainty in bins")
    for kind in KINDS:
        for N in lengths:
            for noise in 0, 0.01, 0.2:
                found, covers = first_lines(kind, count, N, noise)
                is_line = np.isfinite(found.frequencies)
                width = N * np.nanmedian(found.uncertainty[0])
                print(
                    f"{kind.__name__:13}{N:5} {noise:4}: {is_line[0].mean():4.0%} "
                    f"{covers.mean():4.0%} {found.steady[0].mean():4.0%} "
                    f"{is_line.sum(axis=0).mean():4.1f} {width:.1e}"
                )


if __name__ == "__main__":
    main()
