"""The types of the arguments that several commands take."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

# A file of data. A lone hyphen stands for standard input.
File = Annotated[Path, Parameter(allow_leading_hyphen=True)]
# The decimal mark of a file. None leaves it to the reader.
Mark = Literal[".", ","] | None
# The values that mark a missing sample. They are often negative.
MissingValues = Annotated[
    list[str] | None, Parameter(allow_leading_hyphen=True, negative_iterable=())
]
# The kind of device to run on. None takes GPUs if there are any.
DeviceKind = Literal["cpu", "gpu"] | None
# The kind of file for the figures of a report.
FigureKind = Literal["png", "pdf", "svg"]
