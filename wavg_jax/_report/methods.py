"""What a sweep covered, and its methods as text that can be pasted into a paper.

That text defines its own symbols, since it will be read without the rest of the report.
"""

import re
import tomllib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._numerics.wording import counted, listed, quantity, range_of
from .._validation.curves import axis_of, lengths_of
from .._validation.evidence import SweepExtent, WindowEnds
from .._validation.laws import Law, signal_pools
from .._validation.verdicts import GREATEST_CORRECTION
from .rows import has_prediction, is_measured, measurement, window_noun

# A sweep records a device as "cpu:0", or with its model as "gpu:0 (NVIDIA A100)".
_DEVICE = re.compile(r"(?P<platform>[a-z]+):\d+(?: \((?P<model>.*)\))?")

_CONTOUR = "contour integrals through saddle points"
_MULTIPRECISION = "in multiprecision arithmetic"


class SweepScope(NamedTuple):
    """What a sweep covered. It decides which explanations a report needs."""

    symbol: str  # "N", or "T" in continuous time
    has_pairs: bool
    has_bumps: bool
    formulas: list[str]  # a phrase that states each weight of the user's own
    has_plain: bool
    rival_families: frozenset[str]  # such as "sine"
    windows: str
    lengths: str
    signals: list[str]  # a phrase for each law
    laws: list[Law]

    @property
    def is_pooled(self) -> bool:
        return any(law.is_pooled for law in self.laws)

    @property
    def is_continuous(self) -> bool:
        return self.symbol == "T"

    def said(self, topic: str) -> list[str]:
        """What the laws have under one field of their `Words`, each text once."""
        texts: list[str] = []
        for law in self.laws:
            found = getattr(law.words(self.symbol), topic)
            texts += [found] if isinstance(found, str) else found
        return list(dict.fromkeys(texts))


def _is_pair(windows: WindowEnds) -> np.ndarray:
    return windows.is_tested & ~windows.is_own & (windows.scale == 1)


def _is_bump(windows: WindowEnds) -> np.ndarray:
    return windows.is_tested & ~windows.is_own & (windows.scale != 1)


def _formulas(windows: WindowEnds, spec: str) -> list[str]:
    """The cells know a labelled formula only by its label, so its text comes from the spec."""
    if not windows.is_own.any():
        return []
    entries = tomllib.loads(spec)["pairs"]
    if isinstance(entries, dict):
        entries = entries["values"]
    texts = {entry.get("label"): entry["formula"] for entry in entries if isinstance(entry, dict)}
    phrases = []
    for name, zeta in zip(windows.names[windows.is_own], windows.zeta[windows.is_own], strict=True):
        notes = [f"named “{name}”"] if name in texts else []
        notes.append(f"predicted ζ = {zeta:g}" if zeta > 0 else "no prediction")
        phrases.append(f"w(x) = {texts.get(name, name)} ({'; '.join(notes)})")
    return phrases


def _windows_in_words(windows: WindowEnds) -> str:
    parts = []
    ends = {"p": windows.left, "q": windows.right}
    families = (
        ("pair", _is_pair(windows), ends),
        ("bump", _is_bump(windows), ends | {"s": windows.scale}),
    )
    for noun, chosen, parameters in families:
        if chosen.any():
            ranges = [range_of(name, row[chosen], digits=3) for name, row in parameters.items()]
            parts.append(f"{counted(int(chosen.sum()), noun)} ({', '.join(ranges)})")
    if windows.is_own.any():
        parts.append(counted(int(windows.is_own.sum()), "formula"))
    if windows.is_plain.any():
        parts.append("the plain average")
    rivals = windows.is_rival & ~windows.is_own
    if rivals.any():
        parts.append(counted(int(rivals.sum()), "rival window"))
    return listed(parts)


def scope_of(errors: xr.Dataset) -> SweepScope:
    """Reads only the labels, so `errors` may also be a table of fits."""
    windows = WindowEnds.of(errors)
    symbol = axis_of(errors).symbol
    lengths = lengths_of(errors)
    pools = signal_pools(errors)
    labels = errors.coords.to_dataset()
    return SweepScope(
        symbol=symbol,
        has_pairs=bool(_is_pair(windows).any()),
        has_bumps=bool(_is_bump(windows).any()),
        formulas=_formulas(windows, errors.attrs["spec"]),
        has_plain=bool(windows.is_plain.any()),
        rival_families=frozenset(
            name.partition("(")[0] for name in windows.names[windows.is_rival & ~windows.is_own]
        ),
        windows=_windows_in_words(windows),
        lengths=f"{counted(len(lengths), 'length')} ({range_of(symbol, lengths)})",
        signals=[
            law.describe_signals(SweepExtent.of(labels.isel(signal=chosen)))
            for law, chosen in pools
        ],
        laws=[pool.law for pool in pools],
    )


def _definitions(scope: SweepScope) -> list[str]:
    if scope.is_continuous:
        average = "W = ∫ w(t/T) g(t) dt / ∫ w(t/T) dt of signals g(t) over 0 ≤ t ≤ T"
    else:
        average = "W = Σ w(n/N) g(n) / Σ w(n/N) of signals g(n) over n = 0, …, N − 1"
    sentences = [
        f"We computed the error E = |W − ḡ| of weighted time averages {average}, where ḡ is the "
        "exact mean."
    ]
    if scope.has_pairs:
        sentences.append(
            "A pair (p, q) of positive exponents gave the weight w(x) = exp(−x^(−p) (1 − x)^(−q))."
        )
    if scope.has_bumps:
        sentences.append(
            "The window bump(p, q, s), with positive exponents p and q and a scale s, had the "
            "weight w(x) = exp(−s x^(−p) (1 − x)^(−q))."
        )
    if scope.formulas:
        weights = "A weight given as a formula was"
        if len(scope.formulas) > 1:
            weights = "The weights given as formulas were"
        sentences.append(f"{weights} {listed(scope.formulas)}.")
    if scope.has_plain:
        sentences.append("The plain average has w = 1.")
    if scope.rival_families:
        sentences.append(f"{_rivals(scope)} served as rivals for comparison.")
    return sentences + scope.said("definition")


def _rivals(scope: SweepScope) -> str:
    names = {"sine": "powers of sin(πx)", "chebyshev": "Dolph–Chebyshev windows"}
    families = listed([names.get(family, family) for family in sorted(scope.rival_families)])
    return families[0].upper() + families[1:]


def hardware(devices: Sequence[str]) -> str:
    """Words such as "CPU and GPU (NVIDIA A100)", without the numbers of the devices."""
    names = []
    for device in filter(None, map(_DEVICE.search, devices)):
        name = device["platform"].upper()
        if device["model"]:
            name += f" ({device['model']})"
        names.append(name)
    return listed(list(dict.fromkeys(names)))


def _means(engine: str, scope: SweepScope) -> str:
    if scope.is_continuous:
        direct = "by the trapezoid rule in double precision"
        contour = f"by {_CONTOUR}"
        choices = f"{contour} or {_MULTIPRECISION}"
    else:
        direct = "by direct summation in double precision"
        contour = f"by Poisson's summation formula with {_CONTOUR}"
        choices = f"{direct}, {contour}, or {_MULTIPRECISION}"
    means = {"auto": choices, "direct": direct, "contour": contour, "reference": _MULTIPRECISION}
    return means[engine]


def _computation(errors: xr.Dataset, scope: SweepScope) -> list[str]:
    sentences = [
        f"We used {scope.windows}, at {scope.lengths}.",
        f"The signals were {listed(scope.signals)}.",
    ]
    if scope.has_pairs or scope.has_bumps or scope.formulas:
        means = _means(errors.attrs["requested_engine"], scope)
        sentences.append(f"Errors were evaluated {means}.")
    if scope.rival_families:
        sentences.append("The errors of the rival windows came from closed forms.")
    sentences.append("The target accuracy of log₁₀ E was 10⁻⁶ + 10⁻¹¹ |log₁₀ E|.")
    sentences += scope.said("accuracy")
    software = f"The software was {listed(errors.attrs['versions'].split(', '))}"
    devices = hardware(errors.attrs["devices"])
    sentences.append(f"{software}, run on {devices} hardware." if devices else f"{software}.")
    return sentences


def _audit(errors: xr.Dataset, kept_cells: bool) -> list[str]:
    audit = errors.attrs.get("audit")
    if not audit or not audit["cells"]:
        return ["The errors were not checked by a second computation."]
    source = "the stored errors"
    if not kept_cells:
        source = "the errors in a stored sample of the curves"
    check = (
        f"As a check, {audit['cells']} of {source}, drawn at random among those that are quick to "
        "verify, were recomputed in multiprecision arithmetic"
    )
    if audit["failed"]:
        return [f"{check}, and {audit['failed']} of them disagreed."]
    return [f"{check}; all agreed within the target accuracy or their stated uncertainty."]


def _measured(table: xr.Dataset, symbol: str) -> str:
    is_power = measurement(table).is_power[is_measured(table)]
    exponent = f"the exponent z in E ≈ exp(−const · {symbol}^z)"
    power = f"the power b in E ∝ {symbol}^b"
    if is_power.all():
        return f"We measured {power}."
    return f"We measured {exponent}, or {power}." if is_power.any() else f"We measured {exponent}."


def _predictions(scope: SweepScope) -> list[str]:
    sentences = [
        "For finite sums of undamped modes and the weight exp(−x^(−p) (1 − x)^(−q)), Liu and Li "
        f"[1] proved an upper bound of the form const · exp(−const · {scope.symbol}^ζ), with "
        "ζ = r/(r + 1) and r = min(p, q)."
    ]
    if scope.formulas:
        sentences.append(
            "That theorem does not cover a formula, whose ζ, if any, was our own prediction."
        )
    if scope.has_bumps:
        sentences.append("For a bump we took the ζ of its p and q, whatever its scale.")
    comparisons = {"exponent": "z", "power": f"the power b in E ∝ {scope.symbol}^b"}
    for name, compared in comparisons.items():
        laws = [law for law in scope.laws if law.has_prediction and law.quantity == name]
        if laws:
            predictions = [f"with {law.formula} for {law.name}" for law in laws]
            sentences.append(f"We compared {compared} {listed(predictions)}.")
    unpredicted = [law.name for law in scope.laws if not law.has_prediction]
    if unpredicted:
        sentences.append(f"We tested no prediction for {listed(unpredicted)}.")
    if scope.has_bumps or scope.formulas or any(law.formula != "ζ" for law in scope.laws):
        sentences.append("Where that theorem does not apply, we report only a measurement.")
    return sentences


def _estimation(scope: SweepScope, table: xr.Dataset) -> list[str]:
    N = scope.symbol
    sentences = scope.said("estimate")
    if (table.constant_verdict != "untested").any():
        sentences.append(
            "The leading coefficient c_0 and its dependence on δ came from a second fit of the "
            "signals without decaying modes, with z held at the predicted exponent."
        )
    sentences.append(
        "The 95% intervals combine the scatter of the fits with an allowance for bias."
    )
    if (table.signals > 1).any():
        sentences.append(
            "The scatter between pooled signals came from a bootstrap, evaluated in closed form."
        )
    sentences.append(f"Each result and its interval were computed from {N} and the errors alone.")
    return sentences


def _decision(table: xr.Dataset) -> list[str]:
    noun = window_noun(table)
    source = "p and q" if noun == "pair" else "the ends of the window"
    sentences = [
        f"A prediction counted as confirmed if the interval lay within {quantity(table.margin)} of "
        "it, and as refuted if the interval, after a Bonferroni correction for the number of "
        f"{noun}s, lay wholly outside that margin."
    ]
    is_power = measurement(table).is_power[has_prediction(table)]
    if not is_power.all():
        sentences.append(
            "We gave no verdict on an exponent where it had not converged, or where the first "
            f"correction to the asymptotic law, estimated from {source}, had a relative size above "
            f"{GREATEST_CORRECTION:g}."
        )
    if is_power.any():
        sentences.append("We gave no verdict on a power where the error did not fall like one.")
    return sentences


def _omissions(table: xr.Dataset) -> list[str]:
    sentences = []
    uncertain = table.attrs["cells_left_out"]
    if uncertain:
        sentences.append(f"We left out {counted(uncertain, 'error')} as too uncertain.")
    resonant = table.attrs["signals_resonant"]
    if resonant:
        sentences.append(f"We left out {counted(resonant, 'resonant or constant signal')}.")
    return sentences


def paragraphs(
    errors: xr.Dataset, table: xr.Dataset, scope: SweepScope, kept_cells: bool
) -> list[str]:
    """One paragraph on the errors, and one on the exponent if any was measured."""
    on_errors = [*_definitions(scope), *_computation(errors, scope), *_audit(errors, kept_cells)]
    if not is_measured(table).any():
        return [" ".join(on_errors)]
    is_test = has_prediction(table).any()
    on_exponent = [
        _measured(table, scope.symbol),
        *(_predictions(scope) if is_test else []),
        *_estimation(scope, table),
        *(_decision(table) if is_test else []),
        *_omissions(table),
    ]
    return [" ".join(on_errors), " ".join(on_exponent)]
