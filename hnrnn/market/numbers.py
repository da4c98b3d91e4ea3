"""Numbers as people write them: currency signs, grouping and either decimal mark."""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from hnrnn.market.table import MOST_CELL_LENGTH

MISSING = frozenset(
    [
        "",
        ".",
        "-",
        "--",
        "---",
        "—",
        "–",
        "?",
        "na",
        "n/a",
        "n.a.",
        "nan",
        "nat",
        "null",
        "none",
        "nil",
        "nd",
        "#n/a",
        "#n/a n/a",
        "#nv",
        "<na>",
        "\\n",
        "missing",
    ]
)
_CURRENCY = r"(?:[A-Z]{3}|[A-Z]{0,2}[$€£¥₹₩₽¤�]|zł|Kč|kr\.?|Fr\.?|Rs\.?)"
_NUMBER = re.compile(
    rf"(\()?([-+]?) ?{_CURRENCY}? ?([-+]?) ?"
    rf"([\d.,][\d.,' ]*?)([eE][-+]?\d+)? ?{_CURRENCY}? ?(-?)(\))?",
    re.ASCII,
)
_GROUPED = re.compile(r"\d{1,3}(?:_\d{3})+|\d{1,2}(?:_\d\d)+_\d{3}|\d*", re.ASCII)
_LOOKALIKES = str.maketrans("−–’", "--'")


def text_of(cell: Any) -> str:
    """A cell without the padding, and the guards against reformatting, that spreadsheets add."""
    text = str(cell)[:MOST_CELL_LENGTH]
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
        text = "".join(c for c in text if unicodedata.category(c) != "Cf")
    return " ".join(text.split()).removeprefix('="').strip("'\" ")


def is_missing(cell: Any) -> bool:
    return text_of(cell).lower() in MISSING


def _match(cell: Any) -> re.Match[str] | None:
    text = text_of(cell)
    return _NUMBER.fullmatch(text) if len(text) < 60 else None


def parse_number(cell: Any, decimal: str) -> float | None:
    """The value, NaN for a missing one, or None for what is no number under this decimal mark."""
    if decimal == "." and _is_plain(cell):
        return float(cell)
    if isinstance(cell, numbers.Real) and not isinstance(cell, bool):
        return None if math.isinf(cell) else float(cell)
    if is_missing(cell):
        return math.nan
    match = _match(cell)
    if not match or bool(match[1]) != bool(match[7]):
        return None
    whole, _, fraction = match[4].partition(decimal)
    whole = re.sub("[.,' ]", "_", whole)
    if (
        not _GROUPED.fullmatch(whole)
        or whole.startswith("0_")
        or not (whole + fraction).replace("_", "").isdigit()
    ):
        return None
    value = float(f"{whole or 0}.{fraction}{match[5] or ''}")
    negative = match[1] or "-" in (match[2], match[3], match[6])
    return None if math.isinf(value) else -value if negative else value


def _is_plain(cell: Any) -> bool:
    """Digits and at most one point: nearly every cell, and no need for the pattern."""
    return type(cell) is str and len(cell) < 40 and cell.replace(".", "", 1).isdecimal()


def is_number(cell: Any) -> bool:
    if _is_plain(cell):
        return True
    return not is_missing(cell) and any(parse_number(cell, mark) is not None for mark in ".,")


def decimal_evidence(cells: Iterable[Any]) -> tuple[str | None, Any]:
    """The mark that the first decisive cell shows; else None and a cell that reads two ways."""
    doubtful = None
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell) and not is_missing(cell):
            point, comma = parse_number(cell, "."), parse_number(cell, ",")
            if (point is None) != (comma is None):
                return "." if comma is None else ",", cell
            if point != comma:
                doubtful = doubtful or cell
    return None, doubtful
