"""Peter et al., Tables 5 to 7: gold, crude oil and natural gas, scored on the last tenth.

The paper does not define its volatility; the five-day rolling deviation stands for it.
"""

import pandas as pd
from study import arguments, returns_of, show

import hnrnn

MODELS = ["dlinear", "kan", "nbeats", "garch", "lstm", "stack"]
# The file, its dates, and the paper's RMSE and direction accuracy for each model.
MARKETS = {
    "gold": (
        "prices/gold.csv",
        "2007-07",
        "2024-06",
        [0.00064, 0.00151, 0.00068, 0.0078, 0.001, 0.00111],
        [0.449, 0.466, 0.482, 0.48, 0.959, 0.974],
    ),
    "crude oil": (
        "prices/crude.csv",
        "2020-04-21",
        "2025-08",
        [0.00318, 0.0117, 0.00364, 0.018, 0.0169, 0.00446],
        [0.457, 0.486, 0.536, 0.483, 0.749, 0.936],
    ),
    "natural gas": (
        "formats/yfinance_history_tz_natgas.csv",
        "2020-03",
        "2025-08",
        [0.00256, 0.00712, 0.00209, 0.0335, 0.0036, 0.00325],
        [0.46, 0.446, 0.468, 0.496, 0.927, 0.966],
    ),
}

options = arguments(__doc__)
size = {"epochs": 1} if options.small else {}


def models(theirs: bool) -> list:
    recipe = size | (
        {"loss": "mse", "head": "deviation", "scaling": "training", "inputs": ("return", "target")}
        if theirs
        else {}
    )
    stack = hnrnn.Spec(
        "stack", bases=["garch", hnrnn.Spec("lstm", **recipe)], loss="paper" if theirs else "qlike"
    )
    return [
        "garch",
        "last",
        stack,
        *(hnrnn.Spec(name, **recipe) for name in ("dlinear", "kan", "nbeats", "lstm")),
    ]


for market, (path, start, end, rmse, direction) in list(MARKETS.items())[
    -1 if options.small else 0 :
]:
    returns = returns_of(options.data / path, start, end)
    table = pd.DataFrame({"paper rmse": rmse, "paper direction": direction}, MODELS).reindex(
        [*MODELS, "last"]
    )
    for recipe in ("their", "our"):
        result = hnrnn.backtest(
            models(recipe == "their"),
            returns,
            len(returns) * 9 // 10,
            len(returns),
            target="rolling",
        )
        scores = result.scores[["rmse", "mae"]].join(result.shape_scores())
        table = table.join(
            (scores if recipe == "their" else scores[["rmse", "direction"]]).add_prefix(
                f"{recipe} "
            )
        )
    show(market, table)

stack = hnrnn.fit("stack", returns, target="rolling", **models(True)[2].options).model
show(
    "Mean absolute SHAP value in the last market's stack",
    hnrnn.explain(stack).drop(columns="average").abs().mean().to_frame("value"),
)
