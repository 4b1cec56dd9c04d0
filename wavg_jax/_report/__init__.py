"""Layer 9: figures, tables in words, HTML, and the example of the paper.

`plots` is what users see as `wj.plot`. `page` writes the report of a sweep from `figures/`, the
table of `rows`, and the sentences of `summary` and `methods`. The prose that explains them is in
`templates/`, and what belongs to one kind of signal comes from its law. `tex` writes the table for
LaTeX. `paper/` computes the paper's example again.

Here `errors` is a result of `wj.errors` or `wj.open_sweep`, and `table` is a result of
`wj.validate` to which `flat` has given one row for each window and law.
"""
