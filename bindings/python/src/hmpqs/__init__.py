"""Integer factorization by the hypercube quadratic sieve.

>>> import hmpqs
>>> hmpqs.factor(2**67 - 1)
{193707721: 1, 761838257287: 1}

Other threads run while a number is factored, and Ctrl-C raises KeyboardInterrupt.
"""

from ._native import lib as _lib
from ._session import Error, Factor, Incomplete, Options, Progress, Session, factor

__all__ = ["Error", "Factor", "Incomplete", "Options", "Progress", "Session", "factor"]
__version__: str = _lib.hmpqs_version().decode()
