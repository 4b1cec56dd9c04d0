"""Computes a pair's transform, I(ξ) = ∫ w(x) e^{iξx} dx with w ∝ exp(−f), for its table.

- `saddles` finds the saddle of the exponent φ = −f + iξx for each ξ, and evaluates φ there;
- `walks` is the kernel that integrates e^φ downhill from a saddle;
- `paths` runs those steps on the device, and joins two walks into a whole path;
- `panels` cuts the range of ξ into panels, on which a Chebyshev series fits ln of that integral.
"""
