"""Liu et al., Table I: the S&P 500 from 2003 to 2024, under their loss and under ours."""

import pandas as pd
from study import arguments, returns_of, show

import hnrnn

# QLIKE and MSE as the paper prints them.
PAPER = {
    "garch-t": (-8.089, 3.033e-7),
    "lstm": (-5.286, 3.537e-7),
    "gru": (-3.792, 3.532e-7),
    "feature-lstm": (-4.088, 3.603e-7),
    "feature-gru": (-2.507, 3.573e-7),
    "residual-lstm": (8.588e5, 2.860e-7),
    "residual-gru": (4.000e6, 3.082e-7),
}

options = arguments(__doc__)
returns = returns_of(options.data / "prices/sp500.csv", "2003", "2007" if options.small else "2024")
networks, size = (["residual-gru"], {"epochs": 1}) if options.small else (list(PAPER)[1:], {})
refit = 252 if options.small else 126

table = pd.DataFrame(PAPER, ["paper qlike", "paper mse"]).T.reindex([*PAPER, "ewma"])
for recipe, loss in (("their recipe", "paper"), ("our defaults", "qlike")):
    models = ["garch-t", "ewma", *(hnrnn.Spec(name, loss=loss, **size) for name in networks)]
    scores = hnrnn.backtest(models, returns, initial=1008, refit=refit).scores
    table[[f"{recipe} qlike", f"{recipe} mse"]] = scores[["qlike", "mse"]]
show(f"Refit every {refit} days, one seed", table)

# On the paper's one scale: a window scaled by itself hides the level that the VIX follows.
model = hnrnn.fit("lstm", returns, scaling="training", **size).model
vix = hnrnn.read_prices(options.data / "prices/vix.csv")
show(
    "Correlation of the LSTM's gates with the VIX",
    hnrnn.gate_activations(model, returns).correlation(vix),
)
