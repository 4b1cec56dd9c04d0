"""Everything public explains itself in `help`, in NumPy's style. Its examples run as doctests."""

import inspect
import re
from functools import cached_property

import pytest

import wavg_jax as wj

# The title of a section, with its line of hyphens.
HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}$", re.MULTILINE)


def sections(docstring):
    """The text under each heading."""
    _, *parts = HEADING.split(docstring)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entry_names(section):
    """The names on the unindented lines of a section, such as "p, q" or "grid : str"."""
    names = set()
    for line in section.splitlines():
        if line and not line[0].isspace():
            listed, _, _ = line.partition(":")
            names.update(name.strip(" *\\") for name in listed.split(","))
    return names


def argument_names(function):
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]


def lacking_arguments(function, explained):
    return [f"the argument {name}" for name in argument_names(function) if name not in explained]


def lacking_example(found):
    if ">>>" in found.get("Examples", ""):
        return []
    return ["Examples with >>>"]


def lacking_in_function(function):
    found = sections(inspect.getdoc(function) or "")
    lacking = lacking_arguments(function, entry_names(found.get("Parameters", "")))
    if not found.get("Returns", "").strip():
        lacking.append("Returns")
    return lacking + lacking_example(found)


def lacking_in_class(cls):
    """The arguments of a record, such as a dataclass, may stand under Attributes."""
    found = sections(inspect.cleandoc(cls.__doc__ or ""))
    explained = entry_names(found.get("Parameters", "")) | entry_names(found.get("Attributes", ""))
    lacking = lacking_arguments(cls, explained)
    if not explained:
        lacking.append("Attributes or Parameters")
    return lacking + lacking_example(found)


def lacking_in_brief(member):
    """A module, a property or an inherited member needs only some docstring."""
    if inspect.getdoc(member):
        return []
    return ["a docstring"]


def members_of_class(path, cls):
    """Methods and properties. Fields are data, which the docstring of the class explains."""
    for name in dir(cls):
        if name.startswith("_"):
            continue
        member = getattr(cls, name)
        if isinstance(member, property | cached_property):
            yield f"{path}.{name}", member, lacking_in_brief
        elif inspect.isroutine(member):
            check = lacking_in_function if name in vars(cls) else lacking_in_brief
            yield f"{path}.{name}", member, check


def public_members(path, module):
    """The full name of everything public in a module, the thing itself, and its check."""
    yield path, module, lacking_in_brief
    for name in module.__all__:
        member = getattr(module, name)
        if inspect.ismodule(member):
            yield from public_members(f"{path}.{name}", member)
        elif inspect.isclass(member):
            yield f"{path}.{name}", member, lacking_in_class
            yield from members_of_class(f"{path}.{name}", member)
        else:
            yield f"{path}.{name}", member, lacking_in_function


PUBLIC = {path: (member, check) for path, member, check in public_members("wj", wj)}


@pytest.mark.parametrize("path", PUBLIC)
def test_the_docstring_is_complete(path):
    member, check = PUBLIC[path]
    lacking = check(member)
    assert not lacking, f"the docstring of {path} lacks {', '.join(lacking)}"


def test_modules_and_methods_are_reached():
    expected = {
        "wj.average",
        "wj.Signal",
        "wj.Signal.cosines",
        "wj.Signal.sample",
        "wj.plot.errors",
        "wj.quantum.signal",
        "wj.windows.sine",
    }
    assert expected <= PUBLIC.keys()


def test_an_incomplete_docstring_is_found_out():
    def incomplete(p, q, grid, *rest):
        """A name in the text, such as grid, does not count.

        Parameters
        ----------
        p, q : float
            Nor does one in the description of another argument:
            grid
        *rest
            Anything.

        Examples
        --------
        There are none.
        """

    assert lacking_in_function(incomplete) == ["the argument grid", "Returns", "Examples with >>>"]
