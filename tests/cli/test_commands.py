import json
import shlex

import pandas as pd
import pytest
import typer

import hnrnn
from hnrnn.cli.main import app, main


@pytest.fixture
def run(capsys, user_files):
    def command(line, status=0):
        code = main(shlex.split(line))
        out, err = capsys.readouterr()
        assert code == status, err
        return err if status else json.loads(out) if "--json" in line else out

    return command


def test_fit_then_price_from_the_file(run):
    fitted = run("fit prices.csv --model hn-gru --end 2024-03-01 --out model.hnrnn --json")
    assert fitted["variance"] == hnrnn.load("model.hnrnn").variance
    text = run(
        "price chain.csv --model model.hnrnn --history prices.csv --out rows.csv --report page.html"
    )
    wanted = hnrnn.price_chain(
        hnrnn.load("model.hnrnn"),
        hnrnn.read_chain("chain.csv"),
        seed=0,
        returns=hnrnn.log_returns(hnrnn.read_prices("prices.csv")),
    )
    assert "2024-06-21" in text and pd.read_csv("rows.csv")["price"].tolist() == pytest.approx(
        wanted["price"].tolist()
    )


def test_the_history_is_cut_at_the_quote_date(run):
    assert run("price chain.csv --history prices.csv --json")["as_of"] == "2024-03-14"


def test_calibrate_then_price_contracts_and_simulate(run):
    assert run("calibrate chain.csv --out model.hnrnn --fix omega=1e-5 --json")["iv_rmse"] < 1e-3
    rows = run("price --model model.hnrnn --spot 100 --strike 100 --days 63 --json")["prices"]
    assert rows[0]["price"] == pytest.approx(hnrnn.black_price(0.2, 100, 100, 63), abs=0.02)
    knocked = run(
        "price --model model.hnrnn --spot 100 --strike 100 --days 63 --contract up-and-out "
        "--barrier 110 --json"
    )["prices"]
    assert 0 < knocked[0]["price"] < rows[0]["price"] / 2
    run("simulate --model model.hnrnn --days 5 --paths 7 --keep paths --out paths.parquet")
    assert pd.read_parquet("paths.parquet").shape == (35, 4)
    hnrnn.read_chain("chain.csv").clean().to_csv("quotes.csv", index=False)
    assert (
        len(
            run(
                "calibrate quotes.csv chain.csv --days each --checkpoint kept --out days.xlsx "
                "--json"
            )
        )
        == 2
    )


def test_backtest_and_var(run):
    found = run("backtest prices.csv --models garch,ewma --refit 200 --out forecasts.csv --json")
    assert [row["model"] for row in found["scores"]] == ["garch", "ewma"] and len(
        pd.read_csv("forecasts.csv")
    ) == found["forecasts"] == 391
    risk = run("var prices.csv --level 0.975 --json")
    model = hnrnn.fit("gjr-t", hnrnn.log_returns(hnrnn.read_prices("prices.csv"))).model
    assert (
        risk["var"] == pytest.approx(hnrnn.value_at_risk(model, 0.975).var)
        and risk["backtest"][0]["days"] == 391
    )
    assert "in money" in run(
        "var prices.csv --model hn --book book.csv --spot 100 --paths 300 --no-backtest"
    )


def test_demo_and_models(run):
    demo = run("demo --json")
    assert (
        all(abs(row["fourier"] - row["monte_carlo"]) < 4 * row["stderr"] for row in demo["prices"])
        and demo["vix_rmse"] < 2.5
    )
    assert all(
        name in run("models").split()
        for name in ("hn", "chn-lstm", "egarch-t", "garch-gru-cell", "stack")
    )


def test_bench(run):
    found = run("bench --quick --plot speed.png --json")
    assert found["hardware"]["cpu"] and {"hn on cpu", "plain Numba", "torch loop"} <= {
        row["case"] for row in found["speed"]
    }
    assert all(
        row["ms"] > 0
        for table in ("speed", "scaling", "variance_reduction")
        for row in found[table]
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit absent.csv", "cannot read absent.csv"),
        ("fit", "history is needed"),
        ("fit chain.csv", "chain.csv"),
        ("fit prices.csv --model hn_gru", "did you mean"),
        ("fit prices.csv --rate 5", "percentage"),
        ("fit prices.csv --start yesterday", "YYYY-MM-DD"),
        ("fit prices.csv --out prices.csv", "is an input"),
        ("fit prices.csv --out nowhere/model", "folder does not exist"),
        ("fit prices.csv --model realized-garch", "needs --realized"),
        ("price chain.csv", "history is needed"),
        ("price prices.csv --history prices.csv", "no bid column"),
        ("price chain.csv --model prices.csv", "not an hnrnn model"),
        ("price chain.csv --history prices.csv --model ewma", "cannot be simulated"),
        (
            "price chain.csv --history prices.csv --quote-date 2024-06-03",
            "well before the quote date",
        ),
        ("price --history prices.csv --spot 100 --days 5", "needs --strike"),
        ("calibrate chain.csv --fix omega", "NAME=VALUE"),
        ("calibrate chain.csv --max-days 6", "too few usable quotes"),
        ("var prices.csv --level 99", "0.99 for 99%"),
        ("backtest prices.csv --initial 5000", "too few returns"),
        ("simulate prices.csv --paths 10000000000 --keep paths", "GB of memory"),
    ],
)
def test_a_mistake_is_one_line(run, line, cause):
    message = run(line, status=1).splitlines()[-1]
    assert message.startswith("error: ") and cause in message


def test_a_usage_error_is_one_line(run):
    assert (
        run("price --days 0.5", status=2).count("\n")
        == run("frobnicate", status=2).count("\n")
        == 1
    )


def test_every_option_is_explained(run):
    for name, command in typer.main.get_command(app).commands.items():
        assert all(parameter.help for parameter in command.params) and "Usage" in run(
            f"{name} --help"
        )
