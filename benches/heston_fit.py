"""QuantLib's Heston model on cleaned quote tables: the error in volatility points."""

import sys

import pandas as pd

from hnrnn.bench.heston import HestonPeer

for path in sys.argv[1:]:
    print(f"{path}: {100 * HestonPeer(pd.read_csv(path)).calibrate():.2f}")
