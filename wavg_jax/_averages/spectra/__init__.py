"""The spectral lines of a user's own samples.

- `poles` finds the exponentials that a short series is made of, by the method ESPRIT;
- `exponentials` fits their amplitudes and corrects their exponents, by least squares;
- `background` measures the power of what they leave, and finds clear peaks in it;
- `selection` keeps those that the data really hold, and merges those that they cannot tell apart;
- `lines` gives each its uncertainties, and tests whether it is one steady line;
- `bands` cuts a long series into many short ones, one for each band of frequencies;
- `one_series` picks the strongest lines of a series, or fits those that the user knows;
- `spectrum` is the public function, which checks its arguments and takes whole batches;
- `columns` gives what `wavg spectrum` reports of the columns of a file.
"""
