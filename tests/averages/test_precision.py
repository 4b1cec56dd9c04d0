"""Averages with `precision`, against mpmath, exact fractions and `wj.errors`."""

import json
import math
import warnings
from decimal import Decimal
from fractions import Fraction

import gmpy2
import jax
import mpmath
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavg_jax as wj
from wavg_jax._cli.average import average as command

MP = mpmath.MPContext()
MP.dps = 450


def close(found, expected, digits):
    return abs(MP.convert(found) - expected) <= MP.mpf(10) ** -digits * abs(expected)


def cosine(N):
    return [3 + MP.cos(n) for n in range(N)]


@pytest.mark.parametrize("window", [(1, 1), (2, 0.5), (0, 0), "sine(4)", "chebyshev(0.01)"])
def test_the_error_is_that_of_errors(window):
    signal = wj.Signal.cosines(["1/(2*pi)"], mean=3)
    expected = wj.errors(signal, [window], N=[3000]).log10_error.item()
    choice = {"window": window} if isinstance(window, str) else dict(zip("pq", window, strict=True))
    found = wj.average(cosine(3000), precision=80, **choice)
    assert float(MP.log10(abs(found - 3))) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("grid", "offset", "M"), [("left", 0, 9), ("interior", 1, 10), ("closed", 0, 8)]
)
def test_weights_of_an_exact_pair(grid, offset, M):
    points = [MP.mpf(n + offset) / M for n in range(9)]
    raw = [MP.exp(-1 / MP.cbrt(x) / (1 - x) ** 2) if 0 < x < 1 else 0 for x in points]
    found = wj.weights(9, Fraction(1, 3), 2, grid, precision=60)
    assert all(close(a, b / MP.fsum(raw), 60) for a, b in zip(found, raw, strict=True))


@pytest.mark.parametrize(("N", "delta"), [(3, 0.1), (8, 1e-12), (2001, 0.01), (2000, 0.49)])
def test_dolphs_weights_have_all_digits(N, delta):
    found = wj.weights(N, window=wj.windows.chebyshev(delta), precision=60)
    alpha = MP.sinpi(delta) ** 2
    for n in (1, N // 3, N // 2, N - 2):
        terms = [
            math.comb(n - 1, j) * math.comb(N - n - 2, j) * alpha**j / (j + 1) for j in range(n)
        ]
        assert close(MP.convert(found[n]) / found[0], (N - 1) * alpha * MP.fsum(terms), 59)


def test_every_kind_of_sample_is_exact_and_no_setting_changes():
    series = [Fraction(1, 3), Decimal("0.1"), "-1e-30", "1/7", 0.1, 2**70 + 1, MP.pi + 0, "1-2.5j"]
    total = MP.mpf(1) / 3 + MP.mpf("0.1") - MP.mpf("1e-30") + MP.mpf(1) / 7 + 0.1
    total += 2**70 + 1 + MP.pi + MP.mpc(1, -2.5)
    with mpmath.workdps(5), gmpy2.context(precision=10):
        found = wj.average(series, 0, 0, precision=90)
        assert (mpmath.mp.dps, gmpy2.get_context().precision) == (5, 10)
    assert isinstance(found, mpmath.mpc)
    assert close(found, total / 8, 90)


def test_axes_pairs_and_labels_are_as_in_float64():
    series = np.random.default_rng(0).normal(size=(2, 40, 3))
    found = wj.estimate(series, [0, 1, 3], [0, 2, 3], axis=1, precision=30)
    expected = wj.estimate(series, [0, 1, 3], [0, 2, 3], axis=1)
    for ours, theirs in zip(found[:3], expected[:3], strict=True):
        np.testing.assert_allclose(ours.astype(float), theirs, rtol=1e-9, equal_nan=False)
    arguments = (series, [(0, 0), (1, 2)], [5, 40])
    running = wj.running_average(*arguments, axis=-2, precision=30)
    np.testing.assert_allclose(running.astype(float), wj.running_average(*arguments, axis=-2))
    array = xr.DataArray(series, dims=["a", "time", "b"])
    assert wj.estimate(array, dim="time", precision=30).average.dims == ("a", "b")
    assert wj.estimate(pd.DataFrame(series[0]), precision=30).average.shape == (3,)


@pytest.mark.parametrize("N", [12, 30, 200])
@pytest.mark.parametrize("kind", ["tone", "noise"])
def test_coverage(N, kind):
    rng = np.random.default_rng(N)
    if kind == "tone":
        turns = rng.uniform(0.1, 0.5, (400, 1)) * np.arange(N) + rng.random((400, 1))
        wiggles = np.cos(2 * np.pi * turns)
    else:
        wiggles = rng.normal(size=(400, N))
    series = 3 + wiggles.astype(object) * MP.mpf("1e-350")
    found = wj.estimate(series, axis=1, precision=400)
    assert np.mean(abs(found.average - 3) <= found.uncertainty) >= 0.92
    assert max(found.uncertainty) < MP.mpf("1e-348")


def test_the_uncertainty_holds_the_rounding():
    series = [MP.nstr(value / 3 + MP.mpf(1) / 7, 30) for value in cosine(4000)]
    found = wj.estimate(series, precision=30)
    assert abs(found.average - MP.mpf(8) / 7) < found.uncertainty < 1e-28
    assert 28 < found.digits <= 30
    assert wj.estimate(["0.1"] * 50, precision=30).digits == 30
    assert mpmath.isnan(wj.estimate([1, 2, 3], precision=30).uncertainty)


@pytest.mark.parametrize("sample", [Fraction(1, 3), Decimal("0.1"), MP.mpc(1, "0.1"), 2**60 + 1])
def test_rounded_samples_give_a_warning(sample):
    with pytest.warns(UserWarning, match="precision"):
        wj.average([sample, 1, 2])


def test_samples_that_float64_holds_give_none():
    with warnings.catch_warnings(action="error"):
        assert wj.average([0.5, 1, Fraction(1, 2), MP.mpf(2)], 0, 0) == 1
        assert wj.average(np.ones(3, "uint8")) == 1


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        ([1, MP.nan, 2], {}, r"finite.*index \[1\]"),
        ([1, "nan", 2], {}, "finite"),
        ([1, "one", 2], {}, "'one' at index"),
        ([1], {}, "at least 2"),
        ([], {}, "at least 2"),
        ([1, 2], {"times": [0, 1]}, "evenly spaced"),
        ([1, 2], {"window": lambda x: x}, "function of x.*precision"),
        ([1, 2], {"precision": 2.5}, "whole number"),
        ([1, 2], {"precision": True}, "whole number"),
        ([1, 2], {"precision": 0}, "at least 1"),
        ([1, 2], {"precision": 10**9}, "at most 10,000"),
        (range(10**8), {}, "at most 2,000,000"),
        (["1", "2"], {"precision": None}, "precision="),
    ],
)
def test_refusals(series, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        wj.estimate(series, **{"precision": 30, **options})


def test_tracers_are_refused():
    with pytest.raises(TypeError, match="precision, series is a JAX tracer"):
        jax.jit(lambda series: wj.average(series, precision=30))(np.ones(5))


@pytest.mark.parametrize("form", ["column", "decimal comma", "backwards", "row", "rows"])
def test_the_command_reads_all_digits(form, tmp_path, capsys):
    cells = [MP.nstr(value, 70) for value in cosine(50)]
    texts = {
        "column": "\n".join(cells),
        "decimal comma": "x\n" + "\n".join(cells).replace(".", ","),
        "backwards": "t,x\n" + "\n".join(f"{n},{cells[n]}" for n in reversed(range(50))),
        "row": " ".join(cells),
        "rows": " ".join(cells) + "\n" + " ".join(reversed(cells)),
    }
    path = tmp_path / "series.txt"
    path.write_text(texts[form])
    options = {"p": 2, "precision": 60, "axis": 1 if form == "rows" else None}
    command(path, json=True, **options)
    column = json.loads(capsys.readouterr().out)["columns"][0]
    assert close(column["precise_average"], wj.average(cosine(50), 2, 1, precision=70), 59)
    assert close(column["precise_mean"], MP.fsum(cosine(50)) / 50, 59)
    command(path, **options)
    assert column["precise_average"] in capsys.readouterr().out
