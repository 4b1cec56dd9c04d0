"""The spectral lines of a user's own samples.

- `poles` writes a short series as a sum of exponentials, by the method ESPRIT;
- `lines` keeps those that the data really hold, each with the uncertainty of its frequency;
- `bands` cuts a long series into many short ones, one for each band of frequencies;
- `one_series` picks the strongest lines of a series, short or long;
- `spectrum` is the public function, which checks its arguments and takes whole batches;
- `columns` gives what `wavg spectrum` reports of the columns of a file.
"""
