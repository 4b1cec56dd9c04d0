"""Text files: from bytes to the cells of their tables.

A file passes through these steps.

1. `decoding` turns its bytes into text.
2. `sections` finds the lines of each table amid the prose of a log, with the help of `progress`.
3. `layout` finds a table's first row and the kind of each column. It asks `punctuation` for the
   delimiter and the decimal mark, and `names` for the names of the columns.
4. `parsing` splits the rows into cells, and `pauses` describes the lines between the rows.

`large` is the fast way through a large, plain file. All these steps rest on `lines`, `shapes` and
`brackets`, which look at one line, and on `spelling` and `dates`, which look at cells.
"""
