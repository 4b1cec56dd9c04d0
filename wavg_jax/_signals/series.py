"""An infinite series Σ a(k)·e^{2πiν(k)t}, whose amplitudes and frequencies are formulas in k."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._numerics.arrays import blocks
from .._numerics.checks import check_integer, shown
from .._numerics.elementary import turns
from .._numerics.exact import Exact, approximate, exact
from .._numerics.formulas import (
    as_function,
    on_arrays,
    parse,
    varies,
)
from .arguments import ExactLike, check_step
from .kind import SignalKind
from .lines import Lines, Spectra
from .terms import Scan, SeriesFormulas, scan_of


@dataclass(frozen=True)
class InfiniteSeries(SignalKind):
    frequency: str
    amplitude: str
    first: int
    step: Exact
    # The user's prediction, which only the law of this kind reads.
    law: str = ""
    power: float | None = None

    has_endless_lines = True

    @property
    def name(self) -> str:
        return "series"

    @property
    def dt(self) -> float:
        return float(approximate(self.step, 1024))

    def scan(self, continuous: bool) -> Scan:
        return scan_of(
            SeriesFormulas(self.frequency, self.amplitude, self.first, self.step), continuous
        )

    def frequencies(self) -> np.ndarray:
        raise ValueError("a series has infinitely many frequencies; only a finite sum lists them")

    def amplitudes(self) -> np.ndarray:
        raise ValueError("a series has infinitely many amplitudes; only a finite sum lists them")

    def sample(self, N: int, mean: complex) -> np.ndarray:
        """To a relative 1e-15, or 1e-6 for a tail that falls like a power."""
        scan = self.scan(continuous=False)
        chosen = scan.choose(np.zeros_like, N, margins=(35, 14))
        if chosen is None:
            raise ValueError(
                f"the amplitudes {shown(self.amplitude)} fall too slowly to be sampled"
            )
        lines = scan.lines(chosen)
        assert lines.truncation is not None
        size = np.exp(lines.truncation.level + lines.scale * math.log(2))
        values = np.full(N, mean, complex)
        for rows in blocks(N, max(1, 2**18 // max(1, len(lines)))):
            n = np.arange(rows.start, rows.stop, dtype=float)[:, None]
            wave = np.exp(2j * np.pi * turns(lines.high, lines.low, n))
            values[rows] += wave @ (size * lines.plus) + wave.conj() @ (size * lines.minus)
        return values

    def summary(self) -> str:
        return (
            f"series of {self.amplitude} at the frequencies {self.frequency}, from k = {self.first}"
        )

    def check_continuous_time(self) -> None:
        """A series has a value at any time."""

    @classmethod
    def spectra(cls, signals: Sequence[Self], continuous: bool) -> Spectra:
        """No lines at all, since which of them count depends on the window and the length."""
        return Spectra.of([Lines.unlisted(total=1, continuous=continuous)] * len(signals))

    @classmethod
    def least_distances(cls, signals: Sequence[Self], continuous: bool) -> np.ndarray:
        return np.array([series.scan(continuous).least_distance() for series in signals])

    @classmethod
    def has_constant_mode(cls, signals: Sequence[Self], continuous: bool) -> np.ndarray:
        """Among the first terms, where a user is likely to have overlooked one."""
        starts = [series.scan(continuous).exact(np.arange(256)) for series in signals]
        return np.array([((terms.high == 0) & (terms.level > -np.inf)).any() for terms in starts])

    @classmethod
    def describe(cls, signals: Sequence[Self], continuous: bool) -> dict[str, np.ndarray]:
        return super().describe(signals, continuous) | {
            "law": np.array([series.law for series in signals], object),
            "predicted_power": np.array([series.power for series in signals], float),
        }


def _check_law(law: object) -> str:
    """The prediction as a formula in zeta."""
    text = law if isinstance(law, str) else repr(float(approximate(exact("law", law), 64)))
    tree = parse("law", text, "zeta")
    with np.errstate(all="ignore"):
        example = float(as_function(tree, on_arrays(np, np.dtype(float)))(np.array(0.5)))
    if not math.isfinite(example) or not (varies(tree) or 0 < example <= 1):
        raise ValueError(
            f"law must be an exponent between 0 and 1, got {shown(law)}; `power` takes a power"
        )
    return " ".join(text.split())


def make_series(
    frequency: str, amplitude: str, first: int, dt: ExactLike, law: object, power: object
) -> InfiniteSeries:
    """The series of a user's arguments."""
    parse("frequency", frequency, "k")
    parse("amplitude", amplitude, "k")
    if law is not None and power is not None:
        raise ValueError("give either law, which predicts an exponent, or power, and not both")
    predicted_power = None if power is None else float(approximate(exact("power", power), 64))
    if predicted_power is not None and predicted_power >= 0:
        raise ValueError(f"power must be negative, as in an error that falls, got {shown(power)}")
    series = InfiniteSeries(
        frequency=" ".join(frequency.split()),
        amplitude=" ".join(amplitude.split()),
        first=check_integer("first", first, -(10**9), 10**9),
        step=check_step(dt),
        law="" if law is None else _check_law(law),
        power=predicted_power,
    )
    # This refuses amplitudes that are not summable, and a formula without a value.
    series.scan(continuous=True)
    return series
