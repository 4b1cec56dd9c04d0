"""Imports flow one way. Each folder states its layer in the first line of its `__init__.py`."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import wavg_jax

ROOT = Path(wavg_jax.__file__).parent
RANK = {
    path.parent.name: int(re.match(r'"""Layer (\d+):', path.read_text("utf-8"))[1])
    for path in ROOT.glob("*/__init__.py")
}
UNKNOWN_TO = {
    "_engines": {"xarray", "zarr", "pathlib"},
    "_fitting": {"_windows", "_signals", "_engines", "_errors"},
    "_validation": {"_engines", "_errors"},
    "_sweep": {"matplotlib"},
    "_readers": {"matplotlib"},
    "_report": {"_engines"},
}


def full_names(path):
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    names = []
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return {name.removeprefix("wavg_jax.") for name in names}


def imported(path):
    return {name.split(".")[0] for name in full_names(path)}


def test_imports_flow_one_way():
    graph = {home: set() for home in RANK}
    for home in RANK:
        for path in (ROOT / home).rglob("*.py"):
            used = imported(path)
            assert not [name for name in used if RANK.get(name, 0) > RANK[home]], path
            assert not used & UNKNOWN_TO.get(home, set()), path
            assert not used & {loose.stem for loose in ROOT.glob("*.py")}, path
            graph[home] |= used & RANK.keys() - {home}
    # Two folders of one layer may not need each other.
    assert set(TopologicalSorter(graph).static_order()) == set(RANK)


def test_no_modules_import_each_other():
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in ROOT.rglob("*.py")
    }
    graph = {
        module: {part for name in full_names(path) for part in (name, name.rpartition(".")[0])}
        for module, path in modules.items()
    }
    # This raises an error that names any circle.
    assert set(TopologicalSorter(graph).static_order()) >= set(modules)


def test_only_public_names_stand_beside_the_folders():
    loose = {path.stem for path in ROOT.glob("*.py")}
    assert loose - {"__init__", "__main__"} <= set(wavg_jax.__all__)


def test_no_engine_imports_another():
    engines = {"direct", "contour", "reference"}
    for engine in engines:
        for path in (ROOT / "_engines" / engine).rglob("*.py"):
            used = {name.split(".")[1] for name in full_names(path) if name.startswith("_engines.")}
            assert not used & (engines - {engine} | {"choice", "methods"}), path


def test_no_two_classes_have_one_name():
    names = Counter(
        node.name.lstrip("_")
        for path in ROOT.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
