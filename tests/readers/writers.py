"""Writes the content of the files that the tests read."""

import io

import h5py


def saved(function, *arguments, **options):
    """The bytes that a function such as `np.save` writes to its first argument."""
    buffer = io.BytesIO()
    function(buffer, *arguments, **options)
    return buffer.getvalue()


def hdf5(fill, **options):
    """The bytes of an HDF5 file, which the function `fill` is given while it is open."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", **options) as file:
        fill(file)
    return buffer.getvalue()


def rows(*columns, mark=" ", form="{}"):
    """A line for each row of the columns, with `mark` between its cells, set into `form`."""
    lines = [mark.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "".join(form.format(line) + "\n" for line in lines)


def changed(text, line, new):
    """The text with a list of `new` lines in place of one line, which is counted from 1."""
    lines = text.split("\n")
    return "\n".join([*lines[: line - 1], *new, *lines[line:]])
