"""What the papers' scripts share: their arguments and the data folder."""

import argparse
import os
from pathlib import Path

import pandas as pd

import hnrnn


def arguments(description: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--data", type=Path, default=os.environ.get("HNRNN_TEST_DATA", "../shared/data")
    )
    parser.add_argument(
        "--small", action="store_true", help="a few seconds' worth, to check that it runs"
    )
    return parser.parse_args()


def returns_of(path: Path, start: str, end: str) -> pd.Series:
    return hnrnn.log_returns(hnrnn.read_prices(path).loc[start:end])


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.4g}'.format, na_rep='-')}", flush=True)
