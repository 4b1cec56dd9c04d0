"""Layer 9: figures, tables in words, HTML, and the example of the paper.

`plots` is what users see as `wj.plot`. `page` writes the report of a sweep from `figures/`, the
tables of `rows` and `checks`, and the sentences of `summary`, `scope` and `methods`. The prose that
explains them is in `templates/`. `paper/` computes the paper's example again.

Here `errors` is a result of `wj.errors` or `wj.open_sweep`, and `table` is a result of
`wj.validate` that `rows.flat` has given one row for each dimension and pair.
"""
