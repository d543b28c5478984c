"""The ways in which an input's rows might be named. `cohort/keys.py` chooses among them."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from math import inf


class Standing(IntEnum):
    """How strongly an input itself says that these are its ids."""

    #: Headed like row numbers: `No`, `index` or nothing.
    ROW = 0
    OTHER = 1
    FIRST = 2
    NAMED = 3
    #: By the format, or by the user.
    DECLARED = 4


@dataclass(frozen=True)
class Key:
    #: In a sentence: "the column 'No'".
    words: str
    ids: list[str]
    family_ids: list[str] | None = None
    standing: Standing = Standing.DECLARED
    #: The heading, by which two inputs may agree on a key.
    name: str = ""
    #: Whether it counts the rows upwards, perhaps with gaps.
    counter: bool = False
    #: A table's columns that hold it.
    columns: tuple[int, ...] = ()

    @cached_property
    def first_rows(self) -> dict[str, int]:
        return {key: row for row, key in reversed(list(enumerate(self.ids))) if key}

    @cached_property
    def _span(self) -> float:
        """From the least id to the greatest, if they are whole numbers."""
        numbers = [int(key) for key in self.first_rows if key.isdecimal() and len(key) < 30]
        return max(numbers) - min(numbers) if 2 * len(numbers) > len(self.first_rows) else inf

    @property
    def is_packed(self) -> bool:
        """Whether measurements that lay so close together would have repeated."""
        return len(self.first_rows) ** 2 > 10 * self._span

    @property
    def is_distinctive(self) -> bool:
        """Whether its ids could not match another's by chance, as small whole numbers can."""
        return self._span > 20 * len(self.first_rows)


@dataclass(frozen=True)
class RowLabels:
    """The index of a pandas object."""

    labels: list[str]
    names: tuple[object, ...]
    #: Whether it has a name or holds text. Unnamed integers may be ids or row numbers.
    holds_ids: bool

    @property
    def is_default(self) -> bool:
        return not self.holds_ids and self.labels == [str(k) for k in range(len(self.labels))]
