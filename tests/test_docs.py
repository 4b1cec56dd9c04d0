import contextlib
import inspect
import io
import re
import runpy
from pathlib import Path

import pytest

import wavg_jax as wj
from wavg_jax._cli import main
from wavg_jax._sweep.spec import parse_spec

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "results" / "README.md"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def steady_words(line):
    """Without the tiny differences, whose digits depend on the machine."""
    return re.sub(r"\S+e-\d+", "", line).split()


def run_the_tutorials_command(page):
    (spec,) = blocks(page, "toml")
    (command,) = blocks(page, "sh")
    (shown,) = blocks(page, "console")
    Path("spec.toml").write_text(spec, "utf-8")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(command.split()[1:]) == 0
    lines = [steady_words(line) for line in printed.getvalue().splitlines()]
    assert [line for line in shown.splitlines() if steady_words(line) not in lines] == []


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_examples_print_what_the_page_says(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.name == "tutorial.md":
        run_the_tutorials_command(page)
    Path("example.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        runpy.run_path("example.py")
    assert printed.getvalue() == "".join(blocks(page, "text"))


def test_specs_are_valid_and_links_lead_somewhere():
    for page in PAGES:
        for spec in blocks(page, "toml"):
            assert parse_spec(spec, page.parent).cells
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8")):
            assert (page.parent / target).exists()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_links_to_headings_find_them():
    missing = []
    for page in [*PAGES, ROOT / "CONTRIBUTING.md"]:
        for target, anchor in re.findall(r"\]\(([^)#:]*)#([^)]+)\)", page.read_text("utf-8")):
            if anchor not in anchors(page.parent / target if target else page):
                missing.append(f"{page.name}: {target}#{anchor}")
    assert missing == []


def test_the_reference_names_everything_public_with_its_arguments():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    results = ("Fit", "Plan", "Estimate", "Spectrum")
    public = {name: getattr(wj, name) for name in wj.__all__ if name not in results}
    for space in [name for name, value in public.items() if inspect.ismodule(value)]:
        module = public.pop(space)
        public |= {f"{space}.{name}": getattr(module, name) for name in module.__all__}
    for name, function in public.items():
        listed = re.search(rf"`{name}\((.*?)\)`", text)[1]
        arguments = re.findall(r"(?:^|, )([A-Za-z]\w*)", listed)
        assert arguments == list(inspect.signature(function).parameters)


def test_the_contributors_page_names_files_that_exist():
    named = re.findall(r"`([\w/]+/(?:\w+\.\w+)?)`", (ROOT / "CONTRIBUTING.md").read_text("utf-8"))
    homes = [ROOT, ROOT / "wavg_jax", ROOT / "wavg_jax" / "_engines"]
    assert [name for name in named if not any((home / name).exists() for home in homes)] == []


def test_the_map_names_every_folder():
    text = (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    folders = {path.parent.name for path in (ROOT / "wavg_jax").glob("*/**/*.py")}
    assert [name for name in folders if f"{name}/`" not in text] == []
