"""What a name says about whether some numbers are times.

The columns of a file and the labels of a series are held to this same rule.
"""

import re
from enum import Enum, auto
from functools import cache


class ClockName(Enum):
    """The kinds of name that bear on time."""

    # The time within a simulation, such as sim_time or flow-time.
    SIMULATED_TIME = auto()
    # A plain word for time, perhaps with a unit, such as t or "Time (s)".
    TIME = auto()
    # A symbol that stands for a temperature or a stress as well, such as T or tau_xy.
    TIME_SYMBOL = auto()
    # The time of something unknown, such as elapsed_time, which may or may not be the computer's.
    QUALIFIED_TIME = auto()
    # A name that only hints at time, such as years or mjd.
    HINT_OF_TIME = auto()
    # The time that a computation took, such as wall_time.
    COMPUTER_TIME = auto()
    # A count of the samples, such as n or iteration.
    COUNTER = auto()
    # The name "time step", which some programs give to a counter and others to a step size.
    TIME_STEP = auto()
    # The size of a step, such as dt.
    STEP_SIZE = auto()
    OTHER = auto()


# The patterns below are matched against a name's words, in lower case with one space between them.
# The words for time in some languages.
_TIME = r"(time|times|timestamp|date|datetime|zeit|temps|tiempo|tempo)"
# Any further words, such as a unit.
_MORE = r"( .*)?"
# The words that mark a time as that of the simulated system.
_SIMULATED = r"(sim|simu|simulation|simulated|phys|physical|flow|solution|model)"
# The words that mark a time as that of the computer.
_COMPUTER = (
    r"(wall|wallclock|cpu|gpu|exec|execution|compute|computing|computation|comp|solve|remaining)"
)
# The first pattern that fits a name decides its kind.
_PATTERNS = {
    ClockName.COMPUTER_TIME: (
        rf"(.* )?{_COMPUTER} ?(clock ?)?(time|t|s|secs?|seconds){_MORE}"
        rf"|(time|t) ?(.* )?{_COMPUTER}{_MORE}"
        rf"|(wall|wall ?clock|cpu|run ?time){_MORE}"
    ),
    ClockName.STEP_SIZE: (
        rf"(dt|d t|δ ?t|delta ?(t|time)|(time ?)?step ?size){_MORE}"
        rf"|(time|t) (delta|increment|per){_MORE}"
    ),
    ClockName.TIME_STEP: rf"(time|t) ?steps?{_MORE}",
    ClockName.SIMULATED_TIME: rf"{_SIMULATED} ?(time|t){_MORE}|(time|t) ?{_SIMULATED}{_MORE}",
    ClockName.TIME: rf"((valid|current|local|utc|unix) ?)?{_TIME}{_MORE}|t|t \w?s(ec)?",
    ClockName.TIME_SYMBOL: rf"(t|tau){_MORE}",
    ClockName.QUALIFIED_TIME: rf".* time{_MORE}|(elapsed|proper|total)time",
    ClockName.COUNTER: (
        r"n|i|k|#|no|id|idx|index|step|steps|iter|iteration|sample|frame|row|count|turn|turns"
    ),
    ClockName.HINT_OF_TIME: (
        r".*time.*"
        rf"|(elapsed|epoch|age|m?jd|[fpnµum]?s|(sec|second|minute|hour|day|week|month|year)s?){_MORE}"
    ),
}
# The place between two words of a name such as simTime.
_CHANGE_OF_CASE = re.compile(r"(?<=[a-z])(?=[A-Z][a-z])")
# What stands between the words of a name.
_SEPARATORS = re.compile(r"[\s_.\-/()\[\]]+")


def words_of_name(name: str) -> str:
    """A name in lower case with single spaces: "SimTime_(s)" gives "sim time s"."""
    spaced = _CHANGE_OF_CASE.sub(" ", name)
    return _SEPARATORS.sub(" ", spaced).strip().lower()


@cache
def clock_name(name: str) -> ClockName:
    """The kind of clock, if any, that a name stands for."""
    if name == "T":
        return ClockName.TIME_SYMBOL
    words = words_of_name(name)
    for kind, pattern in _PATTERNS.items():
        if re.fullmatch(pattern, words):
            return kind
    return ClockName.OTHER
