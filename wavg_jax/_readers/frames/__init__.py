"""The formats that are read through pandas: workbooks, JSON Lines and Parquet.

`workbooks` gives each sheet as lines of text, since people lay out a sheet as freely as a text
file. `records` reads the other two, which know their columns.
"""
