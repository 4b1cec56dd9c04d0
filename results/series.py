"""Tests the two laws of series with the frequencies k^−β, and writes a table and a figure."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import wavg_jax as wj

FOLDER = Path(__file__).with_suffix("")
PAIRS = [(1, 1), (2, 2)]
# Each series has its β, its σ or α, and its longest time.
STRETCHED = [(1, 3, 1e8), (1, 1, 1e11), (3, 1, 1e13)]
ALGEBRAIC = [(3, 3, 1e10), (2, 3, 1e7), (2, 5, 1e7)]
COLOURS = ["#0072B2", "#D55E00", "#009E73"]
COLUMNS = ["p", "q", "predicted", "exponent", "power", "low", "high", "status", "verdict"]


def measure(beta, amplitude, T, **prediction):
    """log10 of the errors, of shape (pairs, lengths), and a row of verdicts for each pair."""
    signal = wj.Signal.series(f"k^-{beta}", amplitude, **prediction)
    errors = wj.errors(signal, PAIRS, T=T, progress=False)
    verdicts = wj.validate(errors, margin=0.02, progress=False).to_dataframe()[COLUMNS]
    verdicts.insert(0, "frequency", f"k^-{beta}")
    verdicts.insert(1, "amplitude", amplitude)
    verdicts.insert(2, "longest", T[-1])
    return errors.log10_error.values[..., 0], verdicts


def draw(ax, T, curves, slopes, colour, label):
    """Each pair's curve, and a line of the predicted slope through its last point."""
    for curve, slope, marker, face in zip(curves, slopes, "os", (colour, "none"), strict=True):
        ax.loglog(T, curve, marker, ms=3, mew=0.7, color=colour, mfc=face)
        late = T[len(T) // 2 :]
        ax.loglog(late, curve[-1] * (late / T[-1]) ** slope, color=colour, lw=0.8)
    ax.plot([], [], color=colour, lw=2, label=label)


figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4.2), layout="constrained")
tables = []

for (beta, sigma, longest), colour in zip(STRETCHED, COLOURS, strict=True):
    T = np.geomspace(10, longest, 40)
    law = f"zeta/(1 + {beta}*zeta/{sigma})"
    log10_error, verdicts = measure(beta, f"exp(-k^{sigma})", T, law=law)
    depth = -np.log(10) * log10_error
    draw(left, T, depth, verdicts.predicted, colour, f"β = {beta}, σ = {sigma}")
    tables.append(verdicts)

for (beta, alpha, longest), colour in zip(ALGEBRAIC, COLOURS, strict=True):
    T = np.geomspace(10, longest, 20)
    log10_error, verdicts = measure(beta, f"k^-{alpha}", T, power=-(alpha - 1) / beta)
    draw(right, T, 10**log10_error, verdicts.predicted, colour, f"β = {beta}, α = {alpha}")
    tables.append(verdicts)

left.set_title(r"(a) Amplitudes $\exp(-k^\sigma)$", loc="left")
left.set_ylabel("−ln(error)")
right.set_title(r"(b) Amplitudes $k^{-\alpha}$", loc="left")
right.set_ylabel("error")
for ax, slope, corner in (
    (left, r"$\zeta/(1 + \beta\zeta/\sigma)$", "lower right"),
    (right, r"$-(\alpha - 1)/\beta$", "lower left"),
):
    ax.plot([], [], "k", lw=0.8, label=f"slope {slope}")
    ax.set_xlabel("length of time T")
    ax.legend(loc=corner, frameon=False)
    ax.spines[["top", "right"]].set_visible(False)
markers = [
    *left.plot([], [], "ko", ms=4, label="pair (1, 1)"),
    *left.plot([], [], "ks", ms=4, mew=0.7, mfc="none", label="pair (2, 2)"),
]
figure.legend(handles=markers, loc="outside lower center", ncols=2, frameon=False)

FOLDER.mkdir(exist_ok=True)
figure.savefig(FOLDER / "laws.png", dpi=200)
pd.concat(tables).to_csv(FOLDER / "verdicts.csv", index=False, float_format="%.6g")
