"""Compares nine windows by their exponent, and by the samples that they need."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import wavg_jax as wj
from wavg_jax.windows import bump, chebyshev, formula, sine

# Each window has its label, colour and line style. The style tells its kind.
WINDOWS = [
    ((1, 1), "pair (1, 1)", "#000000", "-"),
    ((2, 2), "pair (2, 2)", "#0072B2", "-"),
    (bump(1, 1, 4), "bump(1, 1, 4)", "#56B4E9", "-"),
    (bump(0.5, 0.5, 16), "bump(0.5, 0.5, 16)", "#009E73", "-"),
    (formula("exp(-1/sin(pi*x))"), "exp(−1/sin πx)", "#E69F00", "--"),
    (formula("exp(-1/sin(pi*x)^2)"), "exp(−1/sin² πx)", "#CC79A7", "--"),
    (formula("exp(-64/(x*(1-x))^0.25)"), "exp(−64/(x(1−x))^¼)", "#D55E00", "--"),
    (sine(22), "sine(22)", "#777777", ":"),
    (chebyshev(0.01), "chebyshev(0.01)", "#000000", ":"),
]
DIGITS = (6, 12, 30)
windows = [window for window, *_ in WINDOWS]

# The envelope holds for every signal with Σ|a| ≤ 1 and δ ≥ 0.01.
N = np.geomspace(100, 2e5, 4000).round()
envelope = wj.bound(0.01, windows, N).squeeze("signal")
long_N = np.geomspace(100, 1e15, 96).round()
long_envelope = wj.bound(0.01, windows, long_N).squeeze("signal")

# The exponents are measured from true errors.
measured = wj.validate(wj.errors(wj.random_signals(16, delta=(0.01, 0.02)), windows, long_N))

print("| window | measured exponent |", *(f"N for 1e-{digits} |" for digits in DIGITS))
print("|---" * (2 + len(DIGITS)) + "|")
figure, (near, far) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for i, (_, label, colour, style) in enumerate(WINDOWS):
    row = measured.isel(pair=i)
    law = f"none: N^{row.power:.0f}" if row.status == "algebraic" else f"{row.exponent:.4f}"
    needed = [N[envelope[i] < -digits][0] for digits in DIGITS]
    print(f"| {label} | {law} |", *(f"{float(f'{n:.3g}'):,.0f} |" for n in needed))
    near.semilogx(N, envelope[i], style, color=colour, lw=1.4)
    far.loglog(long_N, -long_envelope[i], style, color=colour, lw=1.4, label=label)

near.set(xlabel="number of samples N", ylabel="log₁₀ of the error's envelope")
near.set(xlim=(100, 1.5e5), ylim=(-32, 0), title="(a) The samples that a window needs")
far.set(xlabel="number of samples N", ylabel="correct digits, −log₁₀ of the envelope")
far.set(xlim=(100, 1e15), ylim=(1, 1e10), title="(b) Its exponent is the final slope")
for ax in near, far:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e8e8e8", lw=0.6)
figure.get_layout_engine().set(wspace=0.06)
figure.legend(loc="outside right center", frameon=False)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=200)
