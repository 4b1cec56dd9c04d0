"""Reads the spec of a sweep, from TOML or a dict. Other folders import what they need from here."""

from .sources import Source, describe, select, signals_of
from .spec import Spec, differences, load_sources, load_spec, parse_spec

__all__ = [
    "Source",
    "Spec",
    "describe",
    "differences",
    "load_sources",
    "load_spec",
    "parse_spec",
    "select",
    "signals_of",
]
