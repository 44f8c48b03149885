# Compiled functions take NumPy's arrays as well as JAX's, so `Array` admits both.
from typing import Annotated as Bool
from typing import Annotated as Complex
from typing import Annotated as Float
from typing import Annotated as Int
from typing import Annotated as UInt32
from typing import Any, TypeAlias

__all__ = [
    "Array",
    "ArrayLike",
    "Bool",
    "Complex",
    "Float",
    "Int",
    "PRNGKeyArray",
    "PyTree",
    "UInt32",
]

Array: TypeAlias = Any
ArrayLike: TypeAlias = Any
PRNGKeyArray: TypeAlias = Any
PyTree: TypeAlias = Any
