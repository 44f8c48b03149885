"""Sizes past which a model is refused before it can exhaust memory."""

from .._errors import InputError
from ._values import Value

MAX_DENSE_DOFS = 2_000
MAX_STOREYS = 2_000
MAX_SPARSE_DOFS = 2_000_000
MAX_SPARSE_ENTRIES = 200_000_000
MAX_SUBSTRUCTURES = 1_000


def check_limit(size: int, limit: int, what: str, remedy: str) -> None:
    """Refuse a `size` above `limit`; `what` is the plural of the thing counted."""
    if size > limit:
        raise InputError(
            f"{size:,} {what} are more than the limit of {limit:,}. {remedy}"
        )


def check_dense(dofs: int) -> None:
    remedy = 'Use SparseModel, which is kind = "sparse" in a study.'
    check_limit(dofs, MAX_DENSE_DOFS, "degrees of freedom in dense matrices", remedy)


def check_storeys(storeys: int) -> None:
    remedy = "Check the count, or use SparseModel for a chain this long."
    check_limit(storeys, MAX_STOREYS, "storeys", remedy)


def check_sparse(dofs: int, entries: int) -> None:
    remedy = "Condense or coarsen the model in the program that made it."
    check_limit(dofs, MAX_SPARSE_DOFS, "degrees of freedom", remedy)
    check_limit(entries, MAX_SPARSE_ENTRIES, "matrix entries", remedy)


def length_of(value: Value) -> int:
    """The length of a list, an array or an unknown, without converting it."""
    if isinstance(value, list | tuple):
        return len(value)
    return next(iter(getattr(value, "shape", ())), 1)
