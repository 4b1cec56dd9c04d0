"""One class for each kind of signal, which says what is predicted for it and how it is tested."""
