"""Binary files: from their named arrays to a table.

`formats.py` tells the format, and `hdf5.py`, `netcdf.py` and `matlab.py` list its variables, as
`variable.py` defines them. `time_axes.py` finds the axis of time and the clock of each variable,
and `arrays.py` cuts the variables into columns.
"""
