import numpy as np
import pytest

import wavg_jax as wj
from wavg_jax._planning.paths import PathFamily

SIGNALS = {
    "pure decay": wj.Signal(0, damping=0.01),
    "fast decay": wj.Signal(0, damping=10),
    "weak damping": wj.Signal(0.02, damping=1e-6),
    "both ends count": wj.Signal(0.01, damping=0.003),
    "two equal aliases": wj.Signal(0.5, damping=0.2),
    "mixed": wj.Signal([0, 0.02], [2, 0.5], [0.01, 0]),
    "a whole frequency": wj.Signal(4, 30, "1/10", dt=0.25),
}


def summed_errors(signal, pair, lengths):
    """The errors from the definition, in float64."""
    samples = signal.sample(max(lengths))
    errors = []
    for N in lengths:
        x = np.arange(1, N) / N
        height = x ** -pair[0] * (1 - x) ** -pair[1]
        weights = np.exp(height.min() - height)
        errors.append(abs(weights @ samples[1:N]) / weights.sum())
    return np.array(errors)


def around(N):
    return np.unique(np.geomspace(max(2, 0.85 * N - 2), 2 * N, 150).astype(int))


@pytest.mark.parametrize("signal", SIGNALS.values(), ids=SIGNALS)
def test_the_promise_holds_and_is_tight(signal):
    found = wj.plan(signal, 1e-10)
    for pair, N in (((found.p, found.q), found.N), ((1, 1), found.N_standard)):
        lengths = np.r_[around(N), N]
        errors = summed_errors(signal, pair, lengths)
        assert (errors[lengths >= N] <= 1e-10).all()
        assert errors.max() > 1e-10
    assert found.N_typical <= found.N <= found.N_standard
    assert found.N_limit is None


def test_a_pure_decay_takes_the_most_uneven_pair():
    found = wj.plan(SIGNALS["pure decay"], 1e-12)
    assert (found.p, found.q, found.delta, found.damping) == (8, 0.25, 0, 0.01)
    assert (found.N, found.N_standard) == pytest.approx((3000, 19_800), rel=0.01)
    assert found.N_plain == pytest.approx(1e12 / (1 - np.exp(-0.01)), rel=1e-4)
    assert not found.plain_is_as_good


@pytest.mark.parametrize("name", ["pure decay", "both ends count", "mixed"])
def test_no_pair_on_a_grid_does_much_better(name):
    N = wj.plan(SIGNALS[name], 1e-10).N
    lengths = np.linspace(0.85 * N, N, 12).astype(int)
    exponents = np.geomspace(0.25, 8, 13)
    for p in exponents:
        for q in exponents:
            assert summed_errors(SIGNALS[name], (p, q), lengths).max() > 1e-10


def test_the_bound_covers_the_transform_of_any_pair():
    rng = np.random.default_rng(0)
    x = (np.arange(200_000) + 0.5) / 200_000
    for p, q in 2 ** rng.uniform(-2, 3, (30, 2)):
        height = x**-p * (1 - x) ** -q
        weights = np.exp(height.min() - height)
        decay = 10 ** rng.uniform(-2, 1.5, 6)
        cycles = 10 ** rng.uniform(-1, 2, 6)
        waves = np.exp(np.outer(2j * np.pi * cycles - decay, x))
        sizes = abs(waves @ weights) / weights.sum()
        bounds = np.exp(PathFamily.of(p, q, depth=30).log_transform(decay, cycles))
        assert (sizes <= bounds + 1e-13).all()


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize(
    "signal",
    [
        wj.Signal(0, damping=1e-5, dt=0.5),
        wj.Signal.cosines([0.001, 0.3], damping=[1e-4, 0]),
        wj.random_signals(1, damping=(1e-4, 0.1))[0],
    ],
    ids=["decay", "mixed", "random"],
)
def test_the_promise_holds_far_below_float64(signal, continuous):
    found = wj.plan(signal, "1e-400", continuous)
    lengths = np.ceil(found.N * np.r_[np.linspace(0.9, 0.91, 8), np.geomspace(1, 1000, 24)])
    errors = wj.errors(signal, [(found.p, found.q)], **{"T" if continuous else "N": lengths})
    sizes = errors.log10_error.values.ravel()
    assert sizes[:8].max() > -400
    assert (sizes[8:] <= -400).all()


def test_many_modes_are_gathered_without_breaking_the_promise(monkeypatch):
    monkeypatch.setattr("wavg_jax._planning.for_transients._MOST_BINS", 6)
    (signal,) = wj.random_signals(1, modes=200, damping=(1e-3, 0.1))
    found = wj.plan(signal, 1e-9)
    lengths = np.linspace(found.N, 2 * found.N, 50).astype(int)
    assert (summed_errors(signal, (found.p, found.q), lengths) <= 1e-9).all()


@pytest.mark.parametrize("delta", [0, 0.05, 0.4])
def test_a_plan_for_a_damping_holds_for_every_faster_mode(delta):
    found = wj.plan(delta, 1e-4, damping=0.05)
    lengths = found.N + np.arange(20)
    for frequency in np.linspace(delta, 0.5, 7):
        for damping in (0.05, 0.06, 1, 20):
            signal = wj.Signal(frequency, damping=damping)
            assert (summed_errors(signal, (found.p, found.q), lengths) <= 1e-4).all()
            assert abs(signal.sample(found.N_plain).mean()) <= 1e-4
    slowest = wj.plan(wj.Signal(delta, damping=0.05), 1e-4)
    assert slowest.N <= found.N <= 1.25 * slowest.N


def test_the_command_takes_damping(wavg, tmp_path):
    found = wavg("plan", "--damping", 0.01, "--error", "1e-12", "--json").json()
    assert (found["p"], found["q"], found["damping"]) == (8, 0.25, 0.01)
    shown = wavg("plan", "--damping", 0.01, "--delta", 0.1, "--error", "1e-12").out
    assert "damping must be at least 0.01." in shown
    assert "frequency must be at least 0.1 cycles" in shown
    assert "chebyshev" not in shown

    spec = tmp_path / "spec.toml"
    spec.write_text('signals = {kind = "exponentials", frequencies = 0, damping = 0.01}')
    (row,) = wavg("plan", "--spec", spec, "--error", "1e-12", "--json").json()["signals"]
    assert row["N"] == found["N"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--damping=-0.1"], "negative"),
        (["--damping", "nan"], "finite"),
        (["--damping", "0"], "either"),
        (["--damping", "1e-30"], "no pair"),
        (["--damping", "0.1", "--delta", "0.6"], "0.5"),
        (["--damping", "0.1", "--spec", "spec.toml"], "either"),
        (["--damping", "0.1", "--continuous"], "--spec"),
    ],
)
def test_bad_options(wavg, arguments, words):
    assert wavg("plan", "--error", "1e-6", *arguments).refused(words)


def test_what_has_no_plan():
    with pytest.raises(ValueError, match="resonant"):
        wj.plan(wj.Signal([1, 0.3], damping=[0, 0.1]), 1e-6)
    with pytest.raises(ValueError, match="out of reach"):
        wj.plan(wj.Signal(0, damping=1e-30), 1e-6)
    with pytest.raises(ValueError, match="its own damping"):
        wj.plan(wj.Signal(0.1), 1e-6, damping=0.1)
    with pytest.raises(ValueError, match="one number"):
        wj.plan(0.1, 1e-6, damping=[0.1, 0.2])
    with pytest.raises(ValueError, match="10,000 digits"):
        wj.plan(0.1, "1e-20000", damping=0.1)
