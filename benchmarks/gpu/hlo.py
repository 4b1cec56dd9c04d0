"""Reads the text of a compiled kernel, and adds up the work of one call."""

import math
import re
from dataclasses import astuple, dataclass
from typing import NamedTuple

from .trips import SITE_NAME, Counts

_HEADING = re.compile(r"(ENTRY )?%(\S+) \(.*\{$")
_INSTRUCTION = re.compile(r"\s+(?:ROOT )?%(\S+) = (.*?) ([a-z][\w-]*)\((.*?)\)(,.*)?$")
_ARRAY_TYPE = re.compile(r"\b(?:pred|[a-z]+(\d+)\w*)\[([\d,]*)\]")
_NAME = re.compile(r"%([\w.-]+)")
# These only name memory, or end what another instruction has started. All others are launched.
_FREE = (
    "add-dependency",
    "after-all",
    "async-done",
    "bitcast",
    "constant",
    "copy-done",
    "get-tuple-element",
    "opt-barrier",
    "parameter",
    "tuple",
)
# These read only as much of their first operand as they return.
_PARTIAL_READS = ("dynamic-slice", "gather", "slice")
# These write into their first operand, only as much as the operand at this position holds.
_UPDATE_POSITION = {"dynamic-update-slice": 1, "scatter": 2}


@dataclass(frozen=True)
class Work:
    """What a device is asked to do."""

    trips: float = 0
    launches: float = 0
    waits: float = 0
    bytes_moved: float = 0

    def __add__(self, other: "Work") -> "Work":
        return Work(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def times(self, factor: float) -> "Work":
        return Work(*(factor * value for value in astuple(self)))


class _Instruction(NamedTuple):
    name: str
    size: int  # of its result, in bytes
    opcode: str
    operands: list[str]
    attributes: str

    def called(self, attribute: str) -> list[str]:
        """The names of the computations that an attribute lists."""
        found = re.search(rf"\b{attribute}=(\{{.*?\}}|\S+)", self.attributes)
        return _NAME.findall(found[1]) if found else []


_Computation = dict[str, _Instruction]


def _size(result_type: str) -> int:
    total = 0
    for bits, shape in _ARRAY_TYPE.findall(result_type):
        entries = math.prod(int(length) for length in shape.split(",") if length)
        total += entries * int(bits or 8) // 8
    return total


def _bytes_read(name: str, fusion: _Computation) -> int:
    """How much a fusion reads of one of its parameters, or of a view of one."""
    whole = fusion[name].size
    total = 0
    for user in fusion.values():
        if name not in user.operands:
            continue
        is_first = name not in user.operands[1:]
        if user.opcode == "bitcast":
            total += _bytes_read(user.name, fusion)
        elif is_first and user.opcode in _PARTIAL_READS:
            total += user.size
        elif not (is_first and user.opcode in _UPDATE_POSITION):
            total += whole
    return min(total, whole)


def _bytes_written(result: _Instruction, fusion: _Computation) -> int:
    if result.opcode in ("tuple", "bitcast"):
        return sum(_bytes_written(fusion[name], fusion) for name in result.operands)
    if result.opcode in _UPDATE_POSITION:
        return fusion[result.operands[_UPDATE_POSITION[result.opcode]]].size
    return result.size


def _runs_per_visit(site: _Instruction, counts: Counts) -> list[float]:
    """The mean trips of a loop, or the share of the visits that took each branch."""
    numbers = SITE_NAME.findall(site.attributes)
    if not numbers or not counts[int(numbers[-1])][0]:
        raise ValueError(f"the run on the CPU has no count for the GPU's {site.name}")
    visits, *runs = counts[int(numbers[-1])].tolist()
    return [each / visits for each in runs]


class Module:
    """The computations of a compiled kernel."""

    def __init__(self, text: str) -> None:
        self._computations: dict[str, _Computation] = {}
        self._traffic: dict[str, int] = {}
        current: _Computation = {}
        for line in text.splitlines():
            heading = _HEADING.match(line)
            if heading:
                current = self._computations.setdefault(heading[2], {})
                if heading[1]:
                    self._entry = heading[2]
            elif line.lstrip().startswith(("%", "ROOT %")):
                name, result_type, opcode, operands, attributes = _INSTRUCTION.match(line).groups(
                    ""
                )
                names = _NAME.findall(operands)
                current[name] = _Instruction(name, _size(result_type), opcode, names, attributes)

    def work(self, counts: Counts) -> Work:
        """The work of a call in which the sites ran so often."""
        return self._work_of(self._entry, counts)

    def _work_of(self, name: str, counts: Counts) -> Work:
        computation = self._computations[name]
        total = Work()
        for instruction in computation.values():
            if instruction.opcode == "while":
                total += self._loop(instruction, counts)
            elif instruction.opcode == "conditional":
                total += self._branching(instruction, counts)
            elif instruction.opcode == "call":
                total += self._work_of(*instruction.called("to_apply"), counts)
            elif instruction.opcode not in _FREE:
                total += Work(launches=1, bytes_moved=self._bytes_moved(instruction, computation))
        return total

    def _loop(self, loop: _Instruction, counts: Counts) -> Work:
        known = re.search(r'"known_trip_count":\{"n":"(\d+)"', loop.attributes)
        if known:
            # The host then queues every trip, and never runs the condition.
            trips = int(known[1])
            total = Work(trips=trips)
        else:
            (trips,) = _runs_per_visit(loop, counts)
            test = self._work_of(*loop.called("condition"), counts) + Work(waits=1)
            total = Work(trips=trips) + test.times(trips + 1)
        if trips:
            total += self._work_of(*loop.called("body"), counts).times(trips)
        return total

    def _branching(self, choice: _Instruction, counts: Counts) -> Work:
        branches = choice.called("branch_computations")
        if not branches:
            branches = choice.called("false_computation") + choice.called("true_computation")
        total = Work(waits=1)
        for branch, share in zip(branches, _runs_per_visit(choice, counts), strict=True):
            if share:
                total += self._work_of(branch, counts).times(share)
        return total

    def _bytes_moved(self, launch: _Instruction, computation: _Computation) -> int:
        if launch.opcode != "fusion":
            return launch.size + sum(computation[name].size for name in launch.operands)
        (name,) = launch.called("calls")
        if name not in self._traffic:
            fusion = self._computations[name]
            parameters = [each.name for each in fusion.values() if each.opcode == "parameter"]
            read = sum(_bytes_read(parameter, fusion) for parameter in parameters)
            root = list(fusion.values())[-1]
            self._traffic[name] = read + _bytes_written(root, fusion)
        return self._traffic[name]
