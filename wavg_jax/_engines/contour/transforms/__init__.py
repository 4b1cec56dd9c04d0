"""Makes the table of a pair's transform, I(ξ) = ∫ w(x) e^{iξx} dx, where w ∝ exp(−f).

`table` says what a table holds. The other modules are the steps that make one, in this order:

- `collisions` says where the two saddles of the exponent φ = −f + iξx meet;
- `saddles` finds the saddle for each ξ;
- `heights` evaluates φ there;
- `walks` is the kernel that integrates e^φ downhill from a saddle;
- `paths` runs those three steps on the device, and joins two walks into a whole path;
- `panels` cuts the range of ξ into panels, on which a Chebyshev series fits ln of that integral;
- `building` turns the panels of pairs into their tables, and checks those;
- `cache` remembers recent tables.
"""
