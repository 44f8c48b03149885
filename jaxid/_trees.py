from typing import TypeVar

import jax
import numpy as np

_Tree = TypeVar("_Tree")


def floats_to_arrays(tree: _Tree) -> _Tree:
    """Make floats traced arguments, so that new values reuse compiled programs."""
    return jax.tree.map(
        lambda leaf: np.asarray(leaf) if isinstance(leaf, float) else leaf, tree
    )
