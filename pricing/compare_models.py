"""Price one chain with six models, and plot their smiles against the market's."""

import argparse

import pandas as pd

import hnrnn

MODELS = ["hn", "chn", "hn-gru", "hn-lstm", "chn-gru", "chn-lstm"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("chain")
parser.add_argument("history")
parser.add_argument("--plot", default="smiles.png", help="the picture to write")
parser.add_argument("--calibrate", action="store_true", help="fit to the quotes, not the returns")
parser.add_argument("--models", nargs="+", default=MODELS)
parser.add_argument("--paths", type=int, default=200_000)
arguments = parser.parse_args()

chain = hnrnn.read_chain(arguments.chain)
returns = hnrnn.log_returns(hnrnn.read_prices(arguments.history).loc[: chain.quote_date])
quotes = chain.clean().query("10 <= days <= 252 and bid + ask >= 1")

priced = {}
for name in arguments.models:
    result = hnrnn.calibrate(name, quotes) if arguments.calibrate else hnrnn.fit(name, returns)
    priced[name] = hnrnn.price_chain(
        result.model, quotes, paths=arguments.paths, seed=1, greeks=False
    )

errors = pd.DataFrame({name: hnrnn.by_expiry(table)["iv_rmse"] for name, table in priced.items()})
print(
    f"Error in volatility points, by expiry\n{errors}\n\nMean\n{errors.mean().round(2).to_string()}"
)
hnrnn.plot_smiles(priced).savefig(arguments.plot, dpi=100)
