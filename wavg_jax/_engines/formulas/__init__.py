"""The transform I(ξ) = ∫ w(x) e^{iξx} dx of a formula, in multiprecision, by two methods.

`sums` serves while ξ is small, and `paths` from where the two ends of the window have separated.
The contour engine makes a table from them, and checks each against the other where both serve. The
reference engine calls them for single cells. Values are in units of the window's peak.
"""
