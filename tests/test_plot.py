import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import wavg_jax as wj
from tests.comparisons import assert_close, assert_same

N = np.geomspace(10, 1e12, 40).round()


@pytest.fixture
def ax():
    return Figure().subplots()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_errors_are_drawn_with_their_fits_and_say_what_is_left_out(ax):
    errors = wj.errors(wj.random_signals(9), [(p, 3) for p in np.linspace(0.5, 3, 8)], N)
    assert wj.plot.errors(errors, ax=ax) is ax
    assert ax.get_title() == "6 of 8 pairs, 4 of 9 signals"
    assert_same(ax.lines[0].get_ydata(), -errors.log10_error[0, :, 0])
    (fit,) = [line for line in ax.lines if line.get_label() == "fit, over its range"]
    assert fit.get_ydata()[-1] == pytest.approx(-errors.log10_error[0, -1, 0], abs=2)
    assert ax.get_xlim()[1] < 10 * N[-1]
    one = wj.plot.errors(errors.sel(pair="3,3"), Figure().subplots())
    assert legend(one)[0] == f"signal 0, δ = {errors.delta[0]:.2g}"
    points = wj.plot.exponents(wj.validate(errors), Figure().subplots()).containers[0][0]
    assert_close(points.get_ydata(), wj.zeta(errors.p.values, 3), atol=1e-3)


def test_every_curve_is_told_apart_by_the_legend(ax):
    signals = [wj.Signal(0.3, label="$a"), wj.Signal(0.2, label="$a"), wj.Signal.torus("phi")]
    wj.plot.errors(wj.errors(signals, [(1, 1), (1, 2)], N), ax)
    curves = ax.lines[:6]
    assert len({(line.get_color(), line.get_marker()) for line in curves}) == 6
    assert not (curves[0].get_markevery() & curves[3].get_markevery()).any()
    assert legend(ax)[:4] == ["(p, q) = (1, 1)", "(p, q) = (1, 2)", r"\$a #1", r"\$a #2"]
    assert legend(ax)[4].endswith("(staircase)")


def test_a_fit_a_series_and_weights(ax):
    assert "exponent 0.50000" in wj.plot.fit(N, -np.sqrt(N), ax).get_title()
    frame = pd.DataFrame({"$x$": np.cos(np.arange(2000))})
    drawn = wj.plot.convergence(frame, ax=Figure().subplots())
    assert drawn.lines[0].get_ydata()[-1] == wj.estimate(frame).digits.item()
    assert legend(drawn)[0] == r"\$x\$"
    for line in wj.plot.weights([(1, 1), (8, 8), wj.windows.sine(2), "chebyshev(0.01)"]).lines:
        assert np.trapezoid(line.get_ydata(), line.get_xdata()) == pytest.approx(1, abs=0.01)


def test_a_sweep_with_rivals_writes_vector_figures_and_its_methods(wavg, tmp_path):
    spec, out = tmp_path / "spec.toml", tmp_path / "out"
    text = 'pairs = [[1, 1], "sine(4)"]\nN = {start = 10, stop = 1e9, count = 30}\n'
    spec.write_text(text + 'signals = [{kind = "random", count = 4}]')
    done = wavg("sweep", spec, "--out", out, "--figures", "pdf")
    assert "power law, about N^-5.0" in done.out
    assert (out / "figures" / "windows.pdf").read_bytes().startswith(b"%PDF")
    assert b"Type3" not in (out / "figures" / "windows.pdf").read_bytes()
    assert (
        "and 1 rival window, at 30 lengths (N from 10 to 10⁹)" in (out / "report.html").read_text()
    )
    spec.write_text(spec.read_text().replace("1e9", "1e8"))
    assert wavg("sweep", spec, "--out", out).refused("differs in [N];")
    spec.write_text(text.replace("1e9", "10^9"))
    assert wavg("sweep", spec, "--out", out).refused('"10^9"')
    spec.write_text(text + 'signals = [{kind = "cosines", frequencies = [2]}]')
    assert "radians" in wavg("sweep", spec, "--out", tmp_path / "new", "--dry-run").err


def test_slips_get_a_hint():
    with pytest.warns(UserWarning, match="resonant"):
        wj.errors(wj.Signal.cosines([2]), [(1, 1)], [10])
    with pytest.raises(ValueError, match=r"\.round\(\)"):
        wj.errors(wj.Signal(0.3), [(1, 1)], np.geomspace(10, 100, 5))
    with pytest.raises(ValueError, match=r"got 20\.000001"):
        wj.weights(10, 20.000001, 1)


def test_a_spectrum_shows_its_error_bars_and_the_width_of_a_damped_line():
    t = np.arange(300) / 2
    noise = 0.01 * np.random.default_rng(0).normal(size=len(t))
    series = 2 * np.exp(-0.03 * t) * np.cos(2 * np.pi * 0.2 * t) + np.cos(2 * np.pi * 0.7 * t)
    found = wj.spectrum(series + noise, dt=0.5)
    ax = wj.plot.spectrum(found, ax=Figure().subplots())
    solid, dashed, across, upright, shapes = ax.collections
    assert solid.get_segments()[0][1] == pytest.approx([0.7, 1], abs=0.01)
    assert dashed.get_segments()[0][1] == pytest.approx([0.2, 2], abs=0.02)
    assert np.ptp(across.get_segments()[0][:, 0]) == pytest.approx(2 * found.uncertainty[0])
    height = np.ptp(upright.get_segments()[0][:, 1])
    assert height == pytest.approx(2 * found.amplitude_uncertainty[0])
    (shape,) = shapes.get_paths()
    x, y = shape.vertices[:-1].T
    assert np.interp(0.2 + 0.03 / (2 * np.pi), x, y) == pytest.approx(np.sqrt(2), rel=0.02)
    assert ax.get_xlim()[1] < 1


def test_only_the_spectrum_of_one_series_is_drawn():
    waves = np.cos(np.arange(100))
    with pytest.raises(TypeError, match="must be a result"):
        wj.plot.spectrum(waves)
    with pytest.raises(ValueError, match="one series"):
        wj.plot.spectrum(wj.spectrum(np.c_[waves, waves]))
