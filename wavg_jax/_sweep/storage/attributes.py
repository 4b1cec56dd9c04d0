"""A stored sweep's attributes, in forms that any file format of xarray can hold."""

import json
from collections.abc import Hashable, ItemsView, KeysView, Mapping, ValuesView
from typing import SupportsIndex, TypeVar

Name = TypeVar("Name", bound=Hashable)


class Record(list):
    """Reads like a dictionary, and is saved as a list of one JSON text: NetCDF cannot nest."""

    @property
    def fields(self) -> dict[str, object]:
        return json.loads(super().__getitem__(0))

    def __getitem__(self, key: str | SupportsIndex | slice) -> object:  # type: ignore[override]
        if isinstance(key, str):
            return self.fields[key]
        return super().__getitem__(key)

    def __contains__(self, key: object) -> bool:
        return key in self.fields

    def __eq__(self, other: object) -> bool:
        if isinstance(other, dict):
            return self.fields == other
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def get(self, key: str, default: object = None) -> object:
        return self.fields.get(key, default)

    def keys(self) -> KeysView[str]:
        return self.fields.keys()

    def values(self) -> ValuesView[object]:
        return self.fields.values()

    def items(self) -> ItemsView[str, object]:
        return self.fields.items()


def portable(attributes: Mapping[Name, object]) -> dict[Name, object]:
    """The attributes with each dictionary as a `Record`, and without those that are None."""
    converted: dict[Name, object] = {}
    for name, value in attributes.items():
        if isinstance(value, dict):
            converted[name] = Record([json.dumps(value)])
        elif value is not None:
            converted[name] = value
    return converted
