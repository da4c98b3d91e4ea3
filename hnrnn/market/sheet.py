"""A table whose columns have been given meanings, and typed access to them."""

import numbers
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hnrnn._core import checks
from hnrnn._core.errors import InputError
from hnrnn._core.units import Array
from hnrnn.market import dates
from hnrnn.market.numbers import decimal_evidence, is_number, parse_number, text_of
from hnrnn.market.table import Table
from hnrnn.market.vocabulary import rank, side_of, words_of

Columns: TypeAlias = Mapping[str, str | int] | Sequence[str] | None
HEADER_SEARCH_ROWS = 100


def each(function: Callable[[Any], Any], cells: list[Any]) -> list[Any]:
    """`function` of every cell, computed once for each distinct one."""
    try:
        known = {cell: function(cell) for cell in set(cells)}
    except TypeError:
        raise InputError("a cell holds a list or a record; each must be one plain value") from None
    return [known[cell] for cell in cells]


def filled(row: list[Any]) -> list[Any]:
    return [cell for cell in row if str(cell).strip()]


def _meanings(header: list[Any], vocabulary: dict[str, str]) -> dict[str, list[int]]:
    words, found = [words_of(cell) for cell in header], {}
    for meaning, spellings in vocabulary.items():
        ranks = {
            i: r
            for i, w in enumerate(words)
            if w and (r := rank(w, meaning, spellings)) is not None
        }
        if ranks:
            found[meaning] = [i for i in ranks if ranks[i] == min(ranks.values())]
    return found


def _overrides(columns: Mapping[str, Any], vocabulary: dict[str, str]) -> list[tuple[str, Any]]:
    """(meaning, heading or position) pairs, calls before puts. The mapping may run either way."""

    def meaning_of(key: Any) -> str:
        return str(key).removeprefix("call_").removeprefix("put_")

    pairs = list(columns.items())
    if not all(meaning_of(k) in vocabulary for k, _ in pairs) and all(
        meaning_of(v) in vocabulary for _, v in pairs
    ):
        pairs = [(value, key) for key, value in pairs]
    pairs.sort(key=lambda pair: str(pair[0]).startswith("put_"))
    return [
        (checks.choice("meaning in columns=", meaning_of(k), vocabulary, listed=True), v)
        for k, v in pairs
    ]


def _position(header: list[Any], wanted: Any) -> int | None:
    if isinstance(wanted, numbers.Integral):
        return int(wanted) if 0 <= int(wanted) < 2000 else None
    texts = [dates.fold(text_of(cell)) for cell in header]
    return (
        texts.index(dates.fold(text_of(wanted))) if dates.fold(text_of(wanted)) in texts else None
    )


@dataclass
class Sheet:
    """`rows` are the lines under the header that `keep` left, and `lines` their line numbers."""

    table: Table
    header: list[Any]
    preamble: list[list[Any]]
    meanings: dict[str, list[int]]
    rows: list[list[Any]]
    lines: list[int]
    overridden: frozenset[str] = frozenset()
    decimal: str | None = None

    @classmethod
    def find(
        cls, table: Table, vocabulary: dict[str, str], columns: Columns, decimal: str | None
    ) -> "Sheet":
        """Take as header the early row that has the most known headings and is not data."""
        if decimal is not None:
            checks.choice("decimal", decimal, (".", ","))
        if isinstance(columns, str) or not isinstance(columns, Mapping | Sequence | None):
            raise InputError(
                "columns= takes a mapping such as {'close': 'Kurs'}, or a list that names every "
                "column"
            )
        overrides = _overrides(columns, vocabulary) if isinstance(columns, Mapping) else []
        early = list(
            islice(
                ((i, row) for i, row in enumerate(table.rows) if filled(row)), HEADER_SEARCH_ROWS
            )
        )
        best, at = 0, -1
        for index, row in early:
            if len(filled(row)) > 1 and sum(map(is_number, row[:50])) * 2 < len(
                filled(row)[:50]
            ) + (index == 0):
                score = sum(map(len, _meanings(row, vocabulary).values()))
                score += sum(
                    100
                    for _, w in overrides
                    if isinstance(w, str) and _position(row, w) is not None
                )
                if score > best and not any(dates.read_date(cell) for cell in row[:2]):
                    best, at = score, index
        header = table.rows[at] if at >= 0 else []
        if isinstance(columns, Sequence):
            header = list(columns)
        meanings = _meanings(header, vocabulary)
        for meaning, _ in overrides:
            meanings[meaning] = []
        for meaning, wanted in overrides:
            if (position := _position(header, wanted)) is None:
                raise InputError(
                    f"{table.name} has no column {wanted!r}; its columns are "
                    f"{listing(filled(header))}"
                )
            meanings[meaning].append(position)
        body = range(at + 1, len(table.rows))
        overridden = frozenset(meaning for meaning, _ in overrides)
        return cls(
            table,
            header,
            table.rows[: max(at, 0)],
            meanings,
            table.rows[at + 1 :],
            [i + 1 for i in body],
            overridden,
            decimal,
        )

    @property
    def name(self) -> str:
        return self.table.name

    def keep(self, wanted: Any) -> None:
        self.rows = [row for row, keep in zip(self.rows, wanted, strict=True) if keep]
        self.lines = [line for line, keep in zip(self.lines, wanted, strict=True) if keep]

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.name}, line {self.lines[row]}: {problem}")

    def heading(self, column: int) -> str:
        return (
            text_of(self.header[column])[:40] if column < len(self.header) else f"column {column}"
        )

    def side(self, column: int) -> str | None:
        return side_of(self.header[column]) if column < len(self.header) else None

    def cells(self, column: int) -> list[Any]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def texts(self, column: int) -> list[str]:
        return each(text_of, self.cells(column))

    @property
    def width(self) -> int:
        """The usual number of cells in a row."""
        return Counter(map(len, self.rows)).most_common(1)[0][0]

    def check_widths(self, used: list[int]) -> None:
        """Refuse rows whose cells have slipped, since they would be read from the wrong column."""
        width = self.width
        limit = max(
            (i + 1 for i, cell in enumerate(self.header) if str(cell).strip()), default=width
        )
        limit = max(limit, max(used) + 1, min(width, len(self.header)))
        for index, row in enumerate(self.rows):
            if len(row) > limit and filled(row[limit:]):
                raise self.error(
                    index,
                    f"there are {len(row)} cells under {limit} headings; a number with a comma in "
                    "it needs quotation marks",
                )
            if (
                self.table.delimiter
                and min(used) < len(row) < width
                and index == len(self.rows) - 1
                and len(row) <= max(used) + 1
            ):
                raise self.error(
                    index, f"the last row has {len(row)} of {width} cells; the file looks cut off"
                )

    def choose(self, what: str, labels: Sequence[str], wanted: str | None) -> list[bool]:
        """Which of `labels` the argument `what` picks; it is needed when they differ."""
        distinct = sorted(set(labels) - {""})
        if wanted is None:
            if len(distinct) > 1:
                raise InputError(
                    f"{self.name} holds several {what}s ({listing(distinct)}); pass {what}= to "
                    "pick one"
                )
            return [True] * len(labels)
        picked = [
            label.upper().lstrip("^$") == str(wanted).upper().lstrip("^$") for label in labels
        ]
        if not any(picked):
            raise InputError(f"{self.name} has no {what} {wanted}; it holds {listing(distinct)}")
        return picked

    @cached_property
    def mark_of_file(self) -> str | None:
        return decimal_evidence(chain.from_iterable(self.rows[:2000]))[0]

    def _mark(self, cells: list[Any]) -> str:
        mark, example = (self.decimal, None) if self.decimal else decimal_evidence(cells)
        if mark or example is None:
            return mark or "."
        if self.mark_of_file:
            return self.mark_of_file
        if "." in example and self.table.delimiter != ";":
            return "."
        raise InputError(
            f"{self.name}: in numbers such as {example!r} the mark may be a decimal mark or a "
            "thousands separator; pass decimal='.' or decimal=','"
        )

    def numbers(self, column: int, strict: bool = True) -> Array:
        """NaN for a missing value. Any other text is an error, or NaN if not `strict`."""
        cells = self.cells(column)
        mark = self._mark(cells) if strict else self.mark_of_file or "."

        values = each(lambda cell: parse_number(cell, mark), cells)
        if strict and None in values:
            row = values.index(None)
            raise self.error(
                row,
                f"{text_of(cells[row])[:40]!r} under {self.heading(column)!r} is not a number "
                f"with the decimal mark {mark!r}",
            )
        return np.array(values, dtype=float)

    def readings(self, column: int) -> list[dates.Readings | None]:
        return each(dates.read_date, self.cells(column))

    def dates(
        self, column: int, readings: Sequence[dates.Readings | None], order: str
    ) -> pd.DatetimeIndex:
        days = each(lambda reading: reading and getattr(reading, order), list(readings))
        if None in days:
            row = days.index(None)
            first = f" with the {order} first" if readings[row] else ""
            raise self.error(
                row,
                f"{self.texts(column)[row][:40]!r} under {self.heading(column)!r} is not a "
                f"date{first}",
            )
        ordinals = np.array(each(lambda day: day.toordinal(), days), dtype=np.int64) - 719_163
        return pd.DatetimeIndex(ordinals.astype("datetime64[D]").astype("datetime64[ns]"))


def listing(items: Sequence[Any], most: int = 14) -> str:
    shown = [text_of(item)[:30] for item in items[:most]]
    return ", ".join(shown) + (", ..." if len(items) > most else "") if shown else "not named"
