"""The commands that make a model: `fit`, `calibrate` and `models`."""

from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from typer import Option

import hnrnn
from hnrnn._core.errors import InputError
from hnrnn.cli import options as o
from hnrnn.cli.groups import ChainOptions, NetworkOptions, given
from hnrnn.cli.inputs import Reader, cluster
from hnrnn.cli.output import check_outputs, finish, model_data


def models(as_json: o.Json = False, out: o.Out = None) -> None:
    """List every model name."""
    table = hnrnn.list_models()
    lines = [
        f"{name:<18}{row.prices:<13}{row.about}{' (needs --realized)' * row.needs_realized}"
        for name, row in table.iterrows()
    ]
    finish(
        "",
        [],
        table,
        as_json,
        out=out,
        rows=table,
        text="\n".join([f"{'name':<18}{'prices by':<13}about", *lines]),
    )


def fit(
    prices: o.Prices = None,
    model: o.ModelName = "hn",
    history: Annotated[
        Path | None, Option(help="The price history, if not given as the argument.")
    ] = None,
    start: o.Start = None,
    end: o.End = None,
    rate: o.Rate = None,
    realized: o.Realized = None,
    method: Annotated[
        str | None, Option(help="For the likelihood models: mle (the default) or mcmc.")
    ] = None,
    variance_ratio: Annotated[
        float | None,
        Option(help="Risk-neutral over physical variance, to price with; 1 for no premium."),
    ] = None,
    seed: o.Seed = 0,
    *,
    reader: Reader,
    network: NetworkOptions,
    as_json: o.Json = False,
    out: o.OutModel = None,
    report: o.Report = None,
) -> None:
    """Fit a model to a price history."""
    check_outputs([out, report], [prices, history])
    options = given(
        method=method,
        variance_ratio=variance_ratio,
        **vars(network),
    )
    result = hnrnn.fit(
        model,
        reader.returns(prices or history, start, end),
        rate or 0.0,
        seed,
        realized=reader.realized(realized),
        **options,
    )
    if out:
        hnrnn.save(result.model, out)
    figures = {
        name: getattr(result, name)
        for name in ("loglik", "aic", "bic", "converged", "nobs", "on_bound")
    }
    finish(
        f"Fit of {model}",
        [result],
        model_data(result.model) | figures | {"stderr": result.parameters["stderr"].to_dict()},
        as_json,
        report,
    )


def _fixed(pairs: list[str] | None) -> dict[str, float]:
    try:
        return {
            name.strip(): float(value)
            for name, value in (pair.split("=") for text in pairs or [] for pair in text.split(","))
        }
    except ValueError:
        raise InputError("--fix takes NAME=VALUE, such as omega=0") from None


def _calibration_data(result: Any) -> dict[str, Any]:
    names = ("iv_rmse", "price_rmse", "inside_spread", "converged", "on_bound", "dropped")
    return (
        model_data(result.model)
        | {name: getattr(result, name) for name in names}
        | {"quotes": len(result.quotes)}
    )


def calibrate(
    chains: o.Chains = None,
    model: o.ModelName = "hn",
    history: Annotated[
        Path | None,
        Option(help="A daily price history, for a joint estimate on returns and quotes."),
    ] = None,
    days: Annotated[
        str,
        Option(
            help="What several files are: one (parts of one day), joint (days that share "
            "parameters) or each (days calibrated apart)."
        ),
    ] = "one",
    loss: Annotated[str, Option(help="What to minimise: iv, vega, price or spread.")] = "iv",
    robust: Annotated[
        bool, Option("--robust", help="Count large errors linearly, not squared.")
    ] = False,
    fix: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE", help="Hold a parameter at a value, in daily units; repeatable."
        ),
    ] = None,
    start: Annotated[
        Path | None, Option(help="A saved model to start from; it sets the model.")
    ] = None,
    state_only: Annotated[
        bool,
        Option("--state-only", help="Keep the parameters of --start, and fit today's state alone."),
    ] = False,
    min_days: Annotated[int, Option(help="Shortest maturity to use, in trading days.")] = 5,
    max_days: Annotated[int, Option(help="Longest maturity to use, in trading days.")] = 504,
    moneyness: Annotated[
        float, Option(help="Furthest strike to use, as a share of the forward.")
    ] = 0.25,
    rate: o.Rate = None,
    dividend: o.Dividend = None,
    paths: o.Paths = 65_536,
    rounds: Annotated[
        int | None,
        Option(help="Rounds of 20 gradient steps for a network.", rich_help_panel="Networks"),
    ] = None,
    seed: o.Seed = 0,
    scheduler: o.Scheduler = None,
    checkpoint: o.Checkpoint = None,
    *,
    reader: Reader,
    chain: ChainOptions,
    network: NetworkOptions,
    as_json: o.Json = False,
    out: Annotated[
        Path | None,
        Option(
            help="Save the model to this file; with --days each, a table of the days.",
            rich_help_panel="Output",
        ),
    ] = None,
    report: o.Report = None,
) -> None:
    """Calibrate a model to option quotes."""
    if days not in ("one", "joint", "each"):
        raise InputError(f"--days is one, joint or each, got {days!r}")
    check_outputs([out, report], [*(chains or []), history])
    apart = days == "each" or (days == "one" and bool(scheduler or checkpoint))
    groups = [[path] for path in chains] if chains and (apart or days == "joint") else [chains]
    quotes = [reader.quotes(group, chain) for group in groups]
    previous = hnrnn.load(start) if start else None
    options: dict[str, Any] = given(
        rate=rate,
        dividend=dividend,
        rounds=rounds,
        **vars(network),
    ) | {
        "returns": reader.returns(history, only_file=False) if history else None,
        "seed": seed,
        "loss": loss,
        "robust": robust,
        "fixed": _fixed(fix),
        "start": previous,
        "state_only": state_only,
        "days": (min_days, max_days),
        "moneyness": moneyness,
        "paths": paths,
    }
    if history and any(
        isinstance(table, pd.DataFrame) and "quote_date" not in table for table in quotes
    ):
        raise InputError(
            "the quote table has no date at which to cut the history; pass --quote-date"
        )
    name = previous.name if previous and model == "hn" else model
    if apart:
        with cluster(scheduler) as executor:
            results = hnrnn.calibrate_each(
                name, quotes, executor=executor, checkpoint=checkpoint, **options
            )
        data = [_calibration_data(result) for result in results]
        rows = pd.DataFrame(
            [
                {k: day[k] for k in ("as_of", "iv_rmse", "converged", "variance")}
                | day["parameters"]
                for day in data
            ]
        )
        finish(f"Calibrations of {name}", results, data, as_json, report, out, rows)
        return
    result = hnrnn.calibrate(name, quotes, **options)
    if out:
        hnrnn.save(result.model, out)
    finish(f"Calibration of {name}", [result], _calibration_data(result), as_json, report)
