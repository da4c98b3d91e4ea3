"""One form for the quotes that pricing and calibration take: a chain or a cleaned table."""

from typing import Any

import numpy as np
import pandas as pd

from hnrnn._core import checks
from hnrnn._core.binomial import exercise_premium
from hnrnn._core.black import quote_volatility
from hnrnn._core.errors import InputError
from hnrnn._core.units import Array
from hnrnn.market.chain import Chain, flaws

REQUIRED = ("days", "forward", "discount", "strike", "kind")


def column(table: pd.DataFrame, name: str) -> Array:
    """A column as floats; NaN where it is absent or not a number."""
    if name not in table:
        return np.full(len(table), np.nan)
    values = table[name]
    return np.array(values if values.dtype.kind in "fi" else pd.to_numeric(values, errors="coerce"), dtype=float)


def kind_signs(table: pd.DataFrame) -> Array:
    codes, kinds = pd.factorize(table["kind"], use_na_sentinel=False)
    return np.asarray(checks.signs(np.array(kinds.tolist(), dtype=object))[codes])


def is_american(table: pd.DataFrame) -> Array:
    if "style" not in table:
        return np.zeros(len(table), dtype=bool)
    return np.asarray(table["style"].astype(str).str.lower().str.startswith("a"), dtype=bool)


def are_priceable(table: pd.DataFrame) -> Array:
    terms = np.array([column(table, name) for name in REQUIRED[:-1]])
    return np.asarray(np.isfinite(terms).all(0) & (terms[1:] > 0).all(0) & (terms[0] >= 0))


def spots(table: pd.DataFrame) -> Array:
    """The `spot` column; without one, the nearest expiry's discounted forward."""
    given, sound = column(table, "spot"), are_priceable(table)
    if (given > 0).all() or not sound.any():
        return given
    nearest = np.argmin(np.where(sound, column(table, "days"), np.inf))
    return np.where(given > 0, given, column(table, "forward")[nearest] * column(table, "discount")[nearest])


def quote_table(source: Any, rate: Any = None, dividend: Any = None) -> pd.DataFrame:
    """Every row of a chain or table, with `iv` and, for American quotes, `exercise_premium`."""
    if isinstance(source, Chain):
        return source._annotated(rate, dividend)
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"expected a chain from hnrnn.read_chain or a quote table, got {type(source).__name__}")
    if missing := [name for name in REQUIRED if name not in source]:
        raise InputError(f"the quote table lacks the column(s) {', '.join(missing)}; chain.clean() makes them")
    if source.empty:
        raise InputError("the quote table is empty")
    days = column(source, "days")
    checks.days(days[days >= 0])
    needs_premium = "exercise_premium" not in source and is_american(source).any()
    if "iv" in source and not needs_premium:
        return source
    table = source.copy()
    usable = are_priceable(table) & (quote_flaws(table) == "")
    mid = np.where(usable, (column(table, "bid") + column(table, "ask")) / 2, np.nan)
    terms = [np.where(usable, column(table, name), 1.0) for name in ("forward", "discount", "strike")]
    sign = kind_signs(table)
    if needs_premium:
        table["exercise_premium"] = np.where(is_american(table), exercise_premium(mid, spots(table), *terms, sign, days), 0)  # type: ignore[call-arg]
    premium = column(table, "exercise_premium") if "exercise_premium" in table else 0
    table["iv"] = quote_volatility(mid - premium, *terms, sign, days)  # type: ignore[call-arg]
    return table


def quote_flaws(table: pd.DataFrame) -> Array:
    return flaws(column(table, "days"), column(table, "bid"), column(table, "ask"))
