"""A table of a study file, read with messages that say where the fault is."""

import contextlib
import dataclasses
import difflib
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from .._errors import InputError, suggestion

REQUIRED: Any = object()
_KINDS = {
    str: "text in quotes",
    int: "a whole number",
    float: "a finite number",
    bool: "true or false",
    list: "a list",
    dict: "a table",
}


class _LocatedError(InputError):
    """An error that already names its table."""


@dataclasses.dataclass
class Context:
    """What the tables of one study share.

    Attributes:
        unknown_kinds: for each key that marks a table as an unknown, its builder.
        unknowns: those built so far, by name or by the identity of their table.
    """

    folder: Path
    unknown_kinds: Mapping[str, Callable[["Table", tuple[int, ...]], Any]]
    unknowns: dict[Any, Any] = dataclasses.field(default_factory=dict)


@dataclasses.dataclass(frozen=True)
class Table:
    entries: Mapping[str, Any]
    where: str
    context: Context
    taken: tuple[str, ...] = ()

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def error(self, message: str) -> InputError:
        return _LocatedError(f"{self.where}: {message}" if self.where else message)

    @contextlib.contextmanager
    def located(self) -> Iterator[None]:
        """Say that errors raised inside belong to this table."""
        try:
            yield
        except _LocatedError:
            raise
        except InputError as error:
            raise self.error(str(error)) from None

    def only(self, *keys: str) -> None:
        """Refuse any other key. Call it first, lest a misspelt key seem missing."""
        for key in self.entries:
            if key not in keys:
                hint = suggestion(key, (*self.taken, *keys))
                raise self.error(f"unknown key {key!r}. {hint}")

    def without(self, *keys: str) -> "Table":
        entries = {key: value for key, value in self.entries.items() if key not in keys}
        return dataclasses.replace(self, entries=entries, taken=self.taken + keys)

    def get(self, key: str, kind: Any, default: Any = REQUIRED) -> Any:
        """The entry, which must be of `kind`: a type, or a tuple of them."""
        if key not in self.entries:
            if default is REQUIRED:
                raise self.error(f"{key} is missing.")
            return default
        kinds, entry = kind if isinstance(kind, tuple) else (kind,), self.entries[key]
        if type(entry) is int and float in kinds and int not in kinds:
            entry = float(entry)
        if type(entry) not in kinds or (type(entry) is float and not is_number(entry)):
            wanted = " or ".join(_KINDS[kind] for kind in kinds)
            raise self.error(f"{key} must be {wanted}, not {entry!r}.")
        return entry

    def options(self, **kinds: Any) -> dict[str, Any]:
        """Those of the named entries that are present, to pass on as keywords."""
        return {key: self.get(key, kind) for key, kind in kinds.items() if key in self}

    def choice(
        self, key: str, choices: Mapping[str, Any], default: Any = REQUIRED
    ) -> Any:
        """What `choices` holds under the entry's text, or under `default`."""
        if key not in self and default is REQUIRED:
            for near in difflib.get_close_matches(key, self.entries, n=1, cutoff=0.7):
                raise self.error(f"unknown key {near!r}. Did you mean {key!r}?")
            raise self.error(f"{key} is missing. Choose from: {', '.join(choices)}.")
        name = self.get(key, str, default)
        if name not in choices:
            raise self.error(f"{key} cannot be {name!r}. {suggestion(name, choices)}")
        return choices[name]

    def numbers(self, key: str, count: int | None = None) -> list[float]:
        entry = self.get(key, list)
        if not all(map(is_number, entry)) or count not in (None, len(entry)):
            many = f"{count} " if count else ""
            raise self.error(f"{key} must be a list of {many}numbers, not {entry!r}.")
        return [float(number) for number in entry]

    def path(self, key: str) -> Path:
        """A file's path, which the study gives relative to itself."""
        given = Path(self.get(key, str).replace("\\", "/")).expanduser()
        return self.context.folder / given

    def child(self, entries: Mapping[str, Any], key: str) -> "Table":
        where = f"{self.where}, {key}" if self.where else key
        return Table(entries, where, self.context)

    def table(self, key: str, default: Any = REQUIRED) -> "Table":
        return self.child(self.get(key, dict, default), key)

    def tables(self, key: str, default: Any = REQUIRED) -> list["Table"]:
        """A list of tables; one alone counts as a list of one."""
        entry = self.get(key, (list, dict), default)
        entries = [entry] if isinstance(entry, dict) else entry
        if not all(isinstance(each, dict) for each in entries):
            raise self.error(f"{key} must be a list of tables.")
        return [self.child(each, f"{key} {i}") for i, each in enumerate(entries, 1)]

    def value(self, key: str, count: int | None = None, default: Any = REQUIRED) -> Any:
        """A number, a prior, or a list of them, as a model's field takes it.

        With `count`, one entry stands for that many, each an unknown of its own.
        """
        if key not in self and default is not REQUIRED:
            return default
        entry = self.get(key, (float, list, dict))
        if count is not None and isinstance(entry, list) and len(entry) != count:
            raise self.error(
                f"{key} has {len(entry)} entries where {count} are due. Give {count}, "
                "or one that is not in a list to stand for all."
            )
        return self._value(entry, key, () if count is None else (count,))

    def _value(self, entry: Any, key: str, shape: tuple[int, ...]) -> Any:
        if isinstance(entry, list):
            return [self._value(x, f"{key}[{i}]", ()) for i, x in enumerate(entry)]
        if is_number(entry):
            return [float(entry)] * shape[0] if shape else float(entry)
        if not isinstance(entry, dict):
            raise self.error(f"{key} must be a number or a prior, not {entry!r}.")
        # Experiments that override other keys of the model still share this unknown.
        identity, built = (id(entry), shape), self.context.unknowns
        if identity not in built:
            table, kinds = self.child(entry, key), self.context.unknown_kinds
            markers = [marker for marker in kinds if marker in entry]
            if not markers:
                hint = suggestion(next(iter(entry), ""), kinds)
                raise table.error(f"{entry!r} names no prior. {hint}")
            with table.located():
                built[identity] = kinds[markers[0]](table, shape)
        return built[identity]


def is_number(entry: Any) -> bool:
    return type(entry) in (int, float) and math.isfinite(entry)
