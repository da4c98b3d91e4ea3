"""Trading days, from exchange-calendars."""

import datetime as dt
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from hnrnn._core.cache import cached
from hnrnn._core.errors import InputError
from hnrnn._core.units import Array

DEFAULT_CALENDAR = "XNYS"


@dataclass(frozen=True)
class Calendar:
    """The sessions around some dates, with the exchange's time zone and opening time."""

    sessions: Array
    zone: str
    opens: dt.time

    def _count_to(self, days: object) -> Array:
        return np.searchsorted(self.sessions, np.asarray(days, dtype="datetime64[D]"), side="right")

    def session_on_or_before(self, day: dt.date) -> pd.Timestamp:
        return pd.Timestamp(self.sessions[self._count_to(day) - 1])

    def session_at(self, moment: dt.datetime) -> pd.Timestamp:
        """The session whose prices a download shows: before the open, the one before."""
        return self.session_on_or_before(
            moment.date() - dt.timedelta(days=moment.time() < self.opens)
        )

    def days_to(self, quote_date: pd.Timestamp, expiries: pd.Series, morning: Array) -> Array:
        """Daily steps from the quote date's close to settlement; one fewer at the open."""
        return np.asarray(self._count_to(expiries) - self._count_to(quote_date) - morning)


def _fetch(name: str, first_year: int, last_year: int) -> list[Any]:
    import exchange_calendars
    from exchange_calendars.errors import InvalidCalendarName

    start, end = f"{first_year - 1}-12-01", f"{last_year}-12-31"
    try:
        exchange = exchange_calendars.get_calendar(name, start=start, end=end)
    except InvalidCalendarName:
        raise InputError(
            f"unknown calendar {name!r}; use an exchange-calendars code such as XNYS"
        ) from None
    except Exception as error:  # Its range checks raise several types.
        raise InputError(f"the {name} calendar does not cover {start} to {end}: {error}") from error
    sessions = exchange.sessions.strftime("%Y-%m-%d").tolist()
    return [sessions, str(exchange.tz), exchange.open_times[-1][1].isoformat()]


def _build(answer: list[Any]) -> Calendar:
    sessions, zone, opens = answer
    return Calendar(np.array(sessions, dtype="datetime64[D]"), zone, dt.time.fromisoformat(opens))


@cache
def load_calendar(name: str, first_year: int, last_year: int) -> Calendar:
    """Kept on disk, because building one takes longer than pricing a whole chain."""
    key = ["calendar", name, first_year, last_year, version("exchange_calendars")]
    return cached(key, lambda: _fetch(name, first_year, last_year), _build)
