"""Rahmawanto et al., Tables 2 to 4: the S&P 500's volatility in percent, over the last 500 days."""

import numpy as np
import pandas as pd
from study import arguments, show

import hnrnn

# SSE against RV5 as the paper prints it: the model alone, Baseline, Extended.
PAPER = {
    "garch": (105.5, 82.2, 74.2),
    "egarch": (95.3, 87.2, 70.1),
    "gjr": (84.6, 88.8, 71.3),
    "garch-x": (109.5, 85.5, 73.2),
    "egarch-x": (94.3, 75.3, 86.9),
    "gjr-x": (97.7, 84.1, 72.8),
    "realized-garch": (80.7, 84.8, 72.1),
    "realized-egarch": (80.6, 85.1, 68.0),
    "garch-carr": (160.1, 87.4, 72.9),
}
PROXIES = ["rv5", "rv10", "rk_twoscale", "rk_parzen"]
NETWORKS = ("baseline", "extended")

options = arguments(__doc__)
size = {"epochs": 1} if options.small else {}
bases = ["realized-garch"] if options.small else list(PAPER)


def forecasts(returns: pd.Series, realized: pd.Series, bases: list[str]) -> pd.DataFrame:
    models = {"last": "last", "har": "har"}
    for base in bases:
        models[f"{base}|alone"] = hnrnn.Spec(
            base, method="mcmc", draws=200 if options.small else 5000
        )
        for network in NETWORKS:
            models[f"{base}|{network}"] = hnrnn.Spec(
                f"neural-{network}", base=base, loss="paper", **size
            )
            models[f"{base}|our {network}"] = hnrnn.Spec(f"neural-{network}", base=base, **size)
    return hnrnn.backtest(
        models, returns, len(returns) - 500, 500, target="realized", realized=realized
    ).forecasts


def errors(variances: pd.DataFrame, proxy: pd.Series) -> pd.DataFrame:
    return 100 * np.sqrt(variances).sub(np.sqrt(proxy[variances.index]), axis=0)


# The paper's period, which ends with the crash of 2020, has RV5 only.
days = pd.read_csv(options.data / "realized/sp500_rv5.csv", index_col=0, parse_dates=True).loc[
    "2017" if options.small else "2000" : "2020"
]
sse = (
    errors(forecasts(days["r"] / 100, days["rv"] / 100**2, bases), days["rv"] / 100**2) ** 2
).sum()
ours = pd.Series(
    {tuple(name.split("|")): value for name, value in sse.items() if "|" in name}
).unstack()
paper = pd.DataFrame(PAPER, ["paper alone", "paper baseline", "paper extended"]).T
show(
    f"SSE against RV5, to 2020. Repeating the last value: {sse['last']:.1f}; HAR: {sse['har']:.1f}",
    paper.join(ours),
)

days = pd.read_csv(options.data / "realized/sp500_measures.csv", index_col=0, parse_dates=True).loc[
    "2016" if options.small else "2000" :
]
variances = forecasts(hnrnn.log_returns(days["close_price"]), days["rv5"], ["realized-egarch"])
scores = {}
for proxy in PROXIES:
    error = errors(variances, days[proxy])
    scores |= {
        ("sse", proxy): (error**2).sum(),
        ("mae", proxy): error.abs().mean(),
        ("rmse", proxy): (error**2).mean() ** 0.5,
    }
show("The four proxies, which end in 2019", pd.DataFrame(scores).sort_index(axis=1))
