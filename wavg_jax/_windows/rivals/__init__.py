"""The rival windows. One line here makes a rival known to `wj.windows`, specs and the command."""

from .chebyshev import chebyshev as chebyshev
from .sine import sine as sine
