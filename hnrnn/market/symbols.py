"""What contract symbols and tickers say about an option."""

import datetime as dt
import re
from functools import lru_cache
from typing import NamedTuple

_OCC = re.compile(r"([A-Z]{1,6}\d??) *(\d{6})([CP])(\d{1,8}(?:\.\d+)?)\b")
# Cboe before 2019: year, day, and a letter for month and kind, as in SPX1119B1035-E.
_OLD_CBOE = re.compile(r"\(([A-Z]{1,6})(\d\d)(\d\d)([A-X])(\d{1,6}(?:\.\d+)?)(?:-\w+)?\)")

# Option roots with European exercise, and the index of each.
EUROPEAN_ROOTS = {
    "SPX": "SPX", "SPXW": "SPX", "SPXPM": "SPX", "SPXQ": "SPX", "GSPC": "SPX", "XSP": "XSP",
    "NDX": "NDX", "NDXP": "NDX", "XND": "XND", "RUT": "RUT", "RUTW": "RUT", "MRUT": "MRUT",
    "DJX": "DJX", "DJXW": "DJX", "XEO": "XEO", "VIX": "VIX", "VIXW": "VIX",
    "MXEA": "MXEA", "MXEF": "MXEF",
    "NIFTY": "NIFTY", "BANKNIFTY": "BANKNIFTY", "FINNIFTY": "FINNIFTY",
    "SX5E": "SX5E", "OESX": "SX5E", "DAX": "DAX", "ODAX": "DAX",
}  # fmt: skip
MORNING_ROOTS = ("SPX", "NDX", "RUT", "DJX", "VIX", "VIXW")
CALENDARS = {
    "NIFTY": "XBOM",
    "BANKNIFTY": "XBOM",
    "FINNIFTY": "XBOM",
    "SX5E": "XEUR",
    "DAX": "XEUR",
}


class Contract(NamedTuple):
    root: str
    expiry: dt.date
    kind: str
    strike: float


@lru_cache(maxsize=1024)
def _expiry(digits: str) -> dt.date | None:
    try:
        return dt.datetime.strptime(digits, "%y%m%d").date()
    except ValueError:
        return None


def parse_contract(symbol: object) -> Contract | None:
    text = str(symbol)[:80].upper()
    if (match := _OCC.search(text)) and (expiry := _expiry(match[2])):
        strike = float(match[4]) / (1000 if len(match[4]) == 8 else 1)
        return Contract(match[1], expiry, "call" if match[3] == "C" else "put", strike)
    if match := _OLD_CBOE.search(text):
        is_put, month = divmod(ord(match[4]) - ord("A"), 12)
        if expiry := _expiry(f"{match[2]}{month + 1:02}{match[3]}"):
            return Contract(match[1], expiry, "put" if is_put else "call", float(match[5]))
    return None


def underlying_of(root: str) -> str:
    plain = root.upper().lstrip("^$_.")
    return EUROPEAN_ROOTS.get(plain, plain)
