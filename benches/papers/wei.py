"""Wei, Yang and Cui, Table 3: MSE on the S&P 500's five-day deviation in 2019, in percent."""

import numpy as np
import pandas as pd
from study import arguments, returns_of, show

import hnrnn

HORIZONS = (1, 3, 7)
PAPER = {
    "garch-gru-cell": (0.0202, 0.0375, 0.0785),
    "garch-lstm-cell": (0.0256, 0.0483, 0.1180),
    "output-gate-lstm": (0.0616, 0.0730, 0.0822),
    "pipeline-lstm": (0.0224, 0.0409, 0.0896),
    "pipeline-gru": (),
    "gru": (0.0217, 0.0407, 0.0983),
    "lstm": (0.0230, 0.0414, 0.0802),
    "transformer": (0.0234, 0.0493, 0.0799),
    "garch": (0.0795, 0.1053, 0.1635),
    "gjr": (0.0863, 0.1138, 0.1961),
}
RECIPE = {
    "loss": "mse",
    "head": "softplus",
    "scaling": "training",
    "epochs": 100,
    "patience": 15,
    "batch": 128,
}

options = arguments(__doc__)
returns = returns_of(options.data / "prices/sp500.csv", "2017" if options.small else "2010", "2019")
networks = list(PAPER)[: 1 if options.small else -2]
size, seeds = ({"epochs": 1}, [0]) if options.small else ({}, [0, 1])


def mse(models: list, horizon: int, seed: list[int]) -> pd.Series:
    """One fit before the last 252 days, which are all forecast; the mean over the seeds."""
    initial = len(returns) - 252 - (horizon - 1)
    result = hnrnn.backtest(
        models, returns, initial, refit=252, seed=seed, horizon=horizon, target="rolling"
    )
    errors = result.scores["mse"] * 100**2
    return errors.groupby(errors.index.str.split("[").str[0]).mean()


def hindsight(horizon: int) -> float:
    """The MSE of a cheat who knows the variance of the month around each target day, and averages
    the deviation over normal draws for the returns that are not yet known."""
    variance = (returns**2).rolling(21, center=True, min_periods=1).mean().to_numpy()[-252:]
    weeks = np.lib.stride_tricks.sliding_window_view(returns, 5)[-252:]
    draws = np.random.default_rng(0).normal(size=(2000, 252, 5)) * np.sqrt(variance)[:, None]
    guesses = np.where(np.arange(5) < 5 - horizon, weeks, draws).std(2).mean(0)
    return 100**2 * np.mean((guesses - weeks.std(1)) ** 2)


for column, horizon in enumerate(HORIZONS[: 1 if options.small else None]):
    inputs = {
        name: ("return", "target", "base") if "pipeline" in name else ("return", "target")
        for name in networks
    }
    theirs = [hnrnn.Spec(name, **RECIPE | size, inputs=inputs[name]) for name in networks]
    tuned = hnrnn.Spec(
        networks[0], **RECIPE | size, inputs=inputs[networks[0]], trials=2 if options.small else 8
    )
    plain = mse(["garch", "gjr", "last"], horizon, [0])
    table = {
        "paper": {name: figures[column] for name, figures in PAPER.items() if figures},
        "their recipe": pd.concat(
            [
                mse(theirs, horizon, seeds),
                mse({"garch-gru-cell, tuned": tuned}, horizon, [0]),
                plain,
            ]
        ),
        "our defaults": mse([hnrnn.Spec(name, **size) for name in networks], horizon, seeds),
    }
    show(
        f"{horizon} day(s) ahead; with hindsight of the variance: {hindsight(horizon):.4f}",
        pd.DataFrame(table).reindex([*PAPER, "garch-gru-cell, tuned", "last"]),
    )
