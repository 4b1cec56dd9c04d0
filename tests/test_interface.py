"""What was released stays: things may be added to it, and nothing renamed, moved or required."""

import json

from tests.interface import describe
from tests.oracles import DATA


def breaks(released, now, path):
    if path[-1] == "()":
        new = [name for name, (*_, default) in now.items() if default == "required"]
        yield from ((*path, name, "is newly required") for name in new if name not in released)
        for name, (place, keyword, default) in released.items():
            found = now.get(name)
            kept = found and place in (None, found[0]) and found[1] >= keyword
            if not (kept and default in ("required", found[2])):
                yield *path, name, found
    elif isinstance(released, dict):
        for key, value in released.items():
            yield from breaks(value, now[key], (*path, key)) if key in now else [(*path, key)]
    elif released != now:
        yield *path, now


def test_every_released_interface_holds():
    now = describe()
    for commit in ("77f30e9", "12c6cde", "681975b"):
        released = json.loads((DATA / f"released-{commit}.json").read_text())
        assert list(breaks(released, now, (commit,))) == []


def test_a_break_is_noticed():
    released = {"f": {"()": {"a": [0, True, "1"], "b": [None, True, "2"]}}, "g": {}}
    now = {"f": {"()": {"c": [0, True, "required"], "a": [1, True, "1"], "b": [None, True, "3"]}}}
    assert len(list(breaks(released, now, ("",)))) == 4
