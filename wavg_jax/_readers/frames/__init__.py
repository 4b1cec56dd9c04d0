"""The formats that are read through pandas: workbooks, JSON Lines and Parquet.

`workbooks` gives each sheet as lines of text, since people lay out a sheet as freely as a text
file. `json_lines` and `parquet` know their columns, and `columns` turns those into a table.
"""
