"""A chain of ten spins in a tilted field: half a million Bohr frequencies × 4 pairs × 50 T."""

from functools import reduce

import numpy as np

import wavg_jax as wj

from .harness import Row, peak_gigabytes, race

SPINS = 10
PAIRS = [(0.5, 0.5), (1, 1), (2, 2), (4, 4)]
T = np.geomspace(1, 1e6, 50)


def chain(spins: int = SPINS) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The field has a gradient, so that no symmetry thins out the frequencies."""

    def at(site: int, matrix: list) -> np.ndarray:
        return reduce(np.kron, [np.eye(2**site), matrix, np.eye(2 ** (spins - 1 - site))])

    x, z = ([at(i, m) for i in range(spins)] for m in ([[0, 1], [1, 0]], [[1, 0], [0, -1]]))
    H = sum(z[i] * z[i + 1] for i in range(spins - 1))
    H += sum(0.9045 * x[i] + (0.809 + 0.01 * i) * z[i] for i in range(spins))
    return H, reduce(np.kron, [np.array([1, 1j]) / np.sqrt(2)] * spins), z[spins // 2]


def run() -> list[Row]:
    model = chain()
    kept = {}

    def job() -> None:
        kept["signal"] = wj.quantum.signal(*model)
        kept["errors"] = wj.errors(kept["signal"], PAIRS, T=T)

    (ours,) = race(job, repeats=2)
    errors = kept["errors"]
    certain = int((errors.uncertainty <= 1e-6 + 1e-11 * abs(errors.log10_error)).sum())
    lines = len(kept["signal"].frequencies) // 2
    return [
        Row(
            f"Ising chain: {lines:,} Bohr frequencies × 4 pairs × 50 T",
            str(ours),
            "",
            f"{certain} of 200 cells within the tolerance",
            "≤ 60 s, < 4 GB",
            ours.first <= 60 and peak_gigabytes() < 4 and certain == 200,
            ours.compilation,
        )
    ]
