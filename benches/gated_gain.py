"""By how much QLIKE each gated network beats its own base after one fit, over several seeds."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import hnrnn

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("prices", nargs="+", type=Path)
parser.add_argument("--until", type=int, default=2012, help="the last year of the fit")
parser.add_argument("--seeds", type=int, default=5)
parser.add_argument("--models", nargs="+", default=["hn-gru", "hn-lstm", "chn-gru", "chn-lstm"])
arguments = parser.parse_args()


def qlike(name: str, returns: pd.Series, seed: int = 0) -> float:
    later = returns.loc[str(arguments.until + 1) :]
    variance = hnrnn.fit(name, returns.loc[: str(arguments.until)], seed=seed).model.filter(later)
    return float(np.mean(np.log(variance) + later**2 / variance))


gains = {}
for path in arguments.prices:
    returns = hnrnn.log_returns(hnrnn.read_prices(path))
    for name in arguments.models:
        base = qlike(name.rpartition("-")[0], returns)
        gains[name, path.stem] = [
            base - qlike(name, returns, seed) for seed in range(arguments.seeds)
        ]
table = pd.DataFrame(gains).T.sort_index().rename_axis(columns="seed")
print(f"{table.round(3)}\nmean {table.mean().mean():.3f}, worst {table.min().min():.3f}")
