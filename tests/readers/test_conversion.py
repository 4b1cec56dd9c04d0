"""A table converts a column of text once, and never answers with the numbers of other cells."""

import numpy as np

from wavg_jax._readers.table import Table


def fortran_table():
    cells = np.array(["1.5D0", "2.5D1", "-1D-1"], object)
    return Table("run.txt", ["x"], ["number"], [cells])


def test_a_column_is_converted_once():
    table = fortran_table()
    first = table.numbers(0)
    assert first.tolist() == [1.5, 25, -0.1]
    assert table.numbers(0) is first


def test_other_cells_are_converted_anew():
    table = fortran_table()
    table.numbers(0)
    assert table.take(np.array([1, 2])).numbers(0).tolist() == [25, -0.1]
    table.cells = [np.array(["7D0"], object)]
    assert table.numbers(0).tolist() == [7]
