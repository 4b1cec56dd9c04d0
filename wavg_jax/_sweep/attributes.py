"""A stored sweep's attributes, in forms that any file format of xarray can hold."""

import json
from collections.abc import Mapping
from typing import Any


class Record(list):
    """Reads like a dictionary, and is saved as a list of one JSON text: NetCDF cannot nest."""

    @property
    def fields(self) -> dict[str, Any]:
        return json.loads(self[0])

    def __getitem__(self, key: Any) -> Any:
        return self.fields[key] if isinstance(key, str) else super().__getitem__(key)

    def __contains__(self, key: Any) -> bool:
        return key in self.fields

    def __eq__(self, other: object) -> bool:
        return self.fields == other if isinstance(other, dict) else super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def get(self, key: str, default: Any = None) -> Any:
        return self.fields.get(key, default)

    def keys(self) -> Any:
        return self.fields.keys()

    def values(self) -> Any:
        return self.fields.values()

    def items(self) -> Any:
        return self.fields.items()


def portable(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    return {
        name: Record([json.dumps(value)]) if isinstance(value, dict) else value
        for name, value in attributes.items()
        if value is not None
    }
