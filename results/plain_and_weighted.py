"""Draws the README's picture: a plain average beside a weighted one, on the same series."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import wavg_jax as wj

PLAIN = "#777777"
WEIGHTED = "#0072B2"

signal = wj.Signal.cosines([0.0618034, 0.1414214], [1, 0.6], phases=[0.3, 1])
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.1), layout="constrained")

samples = signal.sample(200)
weights = wj.weights(200, 1, 1)
left.plot(samples, color=PLAIN, lw=1, label="the series")
left.plot(samples * weights / weights.max(), color=WEIGHTED, lw=1.5, label="times the weight")
left.set(xlabel="sample n", ylabel="value", ylim=(-1.8, 2.5))
left.legend(loc="upper center", ncols=2, frameon=False)

N = np.arange(10, 2001)
plain, weighted = 10 ** wj.errors(signal, [(0, 0), (1, 1)], N).log10_error.squeeze()
right.semilogy(N, plain, color=PLAIN, lw=0.7)
right.semilogy(N, weighted, color=WEIGHTED, lw=0.7)
right.text(1300, 2e-2, "plain average", color=PLAIN)
right.text(1300, 1e-11, "weighted average", color=WEIGHTED)
right.set(xlabel="number of samples N", ylabel="error of the average", ylim=(1e-19, 3))

for ax in left, right:
    ax.spines[["top", "right"]].set_visible(False)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=130)
