"""Makes the table of a pair's transform, I(ξ) = ∫ w(x) e^{iξx} dx, where w ∝ exp(−f).

`table` says what a table holds. The other modules are the steps that make one, in this order:

- `saddles` finds the saddles of the exponent φ = −f + iξx;
- `walks` is the kernel that integrates e^φ downhill from a saddle;
- `paths` joins two such walks into the integral along a whole path;
- `panels` cuts the range of ξ into panels, on which a Chebyshev series fits ln of that integral;
- `building` turns a pair's panels into its table, and checks it;
- `cache` remembers recent tables.
"""
