"""Calibrate on one day, then price one and five days later using only the returns in between.

Takes a folder with one chain file a day. Errors are in volatility points, on out-of-the-money
quotes of 10 to 252 days within 20% of the forward. Each later day supplies its own forwards.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import hnrnn

LAGS = (0, 1, 5)
USED = (
    "10 <= days <= 252 and bid + ask >= 1 and iv > 0 and abs(strike / forward - 1) <= 0.2"
    " and (kind == 'call') == (strike >= forward)"
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path)
parser.add_argument("--models", nargs="+", default=["hn", "chn", "ngarch2", "hn-gru"])
parser.add_argument("--every", type=int, default=4, help="days between calibrations")
parser.add_argument("--days", type=int, help="use only the first so many files")
arguments = parser.parse_args()


def smile_terms(quotes: pd.DataFrame) -> np.ndarray:
    """Cubic in the standardised strike, and quadratic in the root of time."""
    root = np.sqrt(quotes["days"] / 252)
    depth = np.log(quotes["strike"] / quotes["forward"]) / root
    return np.polynomial.polynomial.polyvander2d(depth, root, [3, 2])


chains = {}
for path in sorted(arguments.folder.iterdir())[: arguments.days]:
    with warnings.catch_warnings(action="ignore", category=hnrnn.HnrnnWarning):
        chain = hnrnn.read_chain(path)
    # A holiday's file repeats the session before it.
    chains.setdefault(chain.quote_date, chain)
dates = sorted(chains)
quotes = {date: chains[date].clean().query(USED) for date in dates}
returns = hnrnn.log_returns(pd.Series({date: chains[date].spot for date in dates}))

errors = []
for origin in range(0, len(dates) - max(LAGS), arguments.every):
    today = quotes[dates[origin]]
    models = {name: hnrnn.calibrate(name, today, progress=False).model for name in arguments.models}
    smile = np.linalg.lstsq(smile_terms(today), today["iv"])[0]
    for lag in LAGS:
        later = quotes[dates[origin + lag]]
        forecasts = {
            "Black-Scholes": today["iv"].mean(),
            "polynomial smile": smile_terms(later) @ smile,
        }
        for name, model in models.items():
            with warnings.catch_warnings(action="ignore", category=hnrnn.HnrnnWarning):
                rolled = model.update(returns.loc[: dates[origin + lag]])
                priced = hnrnn.price_chain(rolled, later, paths=400_000, seed=1, greeks=False)
            # A quote that the model prices at nothing is wrong by its whole volatility.
            forecasts[name] = priced["model_iv"].fillna(0)
        errors += [(name, lag, np.mean((iv - later["iv"]) ** 2)) for name, iv in forecasts.items()]

table = pd.DataFrame(errors, columns=["model", "days later", "squared"])
print(f"{len(table) // len(LAGS) // len(forecasts)} calibration days")
print((100 * table.pivot_table("squared", "model", "days later", sort=False) ** 0.5).round(2))
