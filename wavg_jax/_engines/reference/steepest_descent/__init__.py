"""The steps of the method of steepest descent in multiprecision, which `mp_contour` puts together.

- `exponent` evaluates φ = −f + iξx and its derivatives;
- `saddles` finds the roots of φ′;
- `descent` walks from a saddle down into two valleys;
- `valleys` tells which valley a point leads to;
- `quadrature` integrates e^φ along the path;
- `scaled` holds the result, which may be too small for any floating-point type.

The arithmetic is that of gmpy2, mpmath's backend, at the precision of its current context.
"""
