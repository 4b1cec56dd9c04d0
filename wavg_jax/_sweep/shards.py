"""The share of a sweep that one job of an array computes."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from .._engines.job import Region
from .._numerics.checks import check_integer, shown
from .shapes import Shape

# No scheduler runs a larger array.
_GREATEST_SHARDS = 10**6


class Shard(NamedTuple):
    """The chunks are dealt out in turn, so that slow pairs and signals are shared too."""

    number: int
    total: int

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"


def check_shard(shard: object) -> Shard | None:
    """From (I, N) or "I/N"."""
    if shard is None:
        return None
    written = re.fullmatch(r"(\d{1,9})/(\d{1,9})", shard) if isinstance(shard, str) else None
    numbers = tuple(map(int, written.groups())) if written else shard
    if not isinstance(numbers, tuple | list) or len(numbers) != 2:
        raise ValueError(f"shard must be I/N with I from 0, such as 0/16, got {shown(shard)}")
    total = check_integer("the number of shards", numbers[1], 1, _GREATEST_SHARDS)
    return Shard(check_integer(f"I in the shard I/{total}", numbers[0], 0, total - 1), total)


def share_of(
    shard: Shard | None, some: Iterable[Region], shape: Shape, chunk: Shape
) -> list[Region]:
    """Those of some regions that are a shard's to compute. Without a shard, all are."""
    if shard is None:
        return list(some)
    rows = -(-shape[0] // chunk[0])

    def turn(region: Region) -> int:
        return region.signals.start // chunk[2] * rows + region.windows.start // chunk[0]

    return [region for region in some if turn(region) % shard.total == shard.number]
