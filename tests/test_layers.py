"""Imports flow one way: a module uses only its own layer and those before it."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import wavg_jax

ROOT = Path(wavg_jax.__file__).parent
LAYERS = [
    "__version__ _checks _arrays _elementary _hardware _turns _exact",
    "_weights _theory _lines _signals",
    "_tiles _moments _times _averages _running _columns _quantum",
    "_engines",
    "_errors _plan _averaged_state quantum",
    "_statistics",
    "_readers _sweep _paper",
    "_report",
    "_cli __main__",
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer.split()}
UNKNOWN_TO = {
    "_engines": {"xarray", "zarr", "pathlib"},
    "_statistics": {"_engines", "_errors"},
    "_sweep": {"matplotlib"},
    "_readers": {"matplotlib"},
    "_report": {"_engines"},
}


def imported(path):
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    names = []
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return {name.removeprefix("wavg_jax.").split(".")[0] for name in names}


def test_imports_flow_one_way():
    for path in set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"}:
        home, used = path.relative_to(ROOT).parts[0].removesuffix(".py"), imported(path)
        assert not [name for name in used if RANK.get(name, 0) > RANK[home]], path
        assert not used & UNKNOWN_TO.get(home, set()), path


def test_the_fit_knows_no_theory():
    for name in ("fit", "ranges", "regression", "pooling", "rates"):
        assert not imported(ROOT / "_statistics" / f"{name}.py") & {
            "_theory",
            "_weights",
            "_signals",
        }
