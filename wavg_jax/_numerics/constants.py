"""Constants of float64 arithmetic."""

import math
import sys

# One unit in the last place (ulp) of 1.
EPS = sys.float_info.epsilon
# Turns a decimal logarithm into a natural one.
LN10 = math.log(10)
