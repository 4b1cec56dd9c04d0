"""Text files: from bytes to the cells of their tables.

A file passes through these steps.

1. `decoding` turns its bytes into text.
2. `sections` finds the lines of each table amid the prose of a log.
3. `layout` finds a table's delimiter, decimal mark, first row and kinds of column, and asks `names`
   for the names of the columns.
4. `parsing` splits the rows into cells, and describes the lines between the rows.

A large, plain file skips the second step. All steps rest on `lines` and `cells`.
"""
