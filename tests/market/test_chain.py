import io

import numpy as np
import pandas as pd
import pytest

import hnrnn

pytestmark = pytest.mark.filterwarnings("ignore::hnrnn.HnrnnWarning")
CORE = ["expiry", "strike", "kind", "bid", "ask"]


def read(content, *arguments, **options):
    return hnrnn.read_chain(io.StringIO(content), *arguments, **options)


def test_days_forwards_and_volatilities(chain_text):
    chain = read(chain_text)
    quotes = chain.clean()
    assert (chain.spot, chain.quote_date, sorted(set(quotes["days"]))) == (
        4000.25,
        pd.Timestamp("2024-03-14"),
        [15, 67],
    )
    assert quotes["forward"].tolist() == pytest.approx(
        4000.25 * np.exp(0.025 * quotes["days"] / 252), rel=1e-7
    )
    assert quotes["discount"].tolist() == pytest.approx(
        np.exp(-0.04 * quotes["days"] / 252), rel=1e-6
    )
    assert quotes["iv"].tolist() == pytest.approx([0.2] * 52, abs=1e-5)


@pytest.mark.parametrize(
    ("stamp", "session"),
    [
        ("March 10, 2024, 8:47 PM EDT", "03-08"),
        ("Mar 11 2024 @ 04:47 ET", "03-08"),
        ("12. März 2024, 02:10 GMT+1", "03-11"),
        ("11 de marzo de 2024, 10:11 GMT-4", "03-11"),
    ],
)
def test_the_stamp_names_the_last_session(chain_text, stamp, session):
    assert read(
        chain_text.replace("March 14, 2024 at 4:31 PM EDT", stamp)
    ).quote_date == pd.Timestamp(f"2024-{session}")


def test_titles_footers_and_repeated_headers_change_nothing(chain_text):
    header = chain_text.splitlines()[2]
    padded = (
        f"Exported,2025-01-05\n\n{chain_text}{header}\n,,,\nTotal,,0,9,9,9,,0,9,9\nSource: Cboe\n"
    )
    assert read(padded).quotes.equals(read(chain_text).quotes)


def test_flawed_quotes_are_counted_and_the_rest_survive(chain_text):
    chain = read(chain_text)
    chain.quotes.loc[0, "bid"], chain.quotes.loc[1, "ask"], chain.quotes.loc[2, "bid"] = (
        0,
        np.nan,
        9999,
    )
    chain.quotes.loc[4, ["bid", "ask"]] = 1, 2
    quotes = chain.clean()
    assert quotes.attrs["dropped"] == {"zero bid": 1, "missing bid or ask": 1, "bid above ask": 1}
    assert quotes["iv"].isna().sum() == 1 and quotes["iv"].dropna().tolist() == pytest.approx(
        [0.2] * 48, abs=1e-4
    )


def test_without_parity_the_given_rate_and_dividend_serve(chain_text):
    chain = read(chain_text)
    calls = hnrnn.Chain(chain.spot, chain.quote_date, chain.quotes.query("kind == 'call'"))
    assert calls.clean(0.04, 0.015)["iv"].tolist() == pytest.approx([0.2] * 26, abs=1e-5)
    with pytest.warns(hnrnn.HnrnnWarning, match="taken as zero"):
        calls.clean()


def layouts(q):
    day, expiry, flag = pd.Timestamp("2024-03-14"), q["expiry"].dt, q["kind"].str[0].str.upper()
    calls, puts = (q[q["kind"] == kind].reset_index() for kind in ("call", "put"))
    return {
        "OptionMetrics": {
            "date": 20240314,
            "exdate": expiry.strftime("%Y%m%d"),
            "cp_flag": flag,
            "strike_price": 1000 * q["strike"],
            "best_bid": q["bid"],
            "best_offer": q["ask"],
        },
        "iVolatility": {
            "date": f"{day:%m/%d/%Y}",
            "stock_price_close": 4000.25,
            "option_symbol": "x",
            "option_expiration": expiry.strftime("%m/%d/%Y"),
            "strike": q["strike"],
            "call/put": flag,
            "style": "E",
            "ask": q["ask"],
            "bid": q["bid"],
        },
        "DataShop": {
            "quote_date": day,
            "root": q["root"],
            "expiration": q["expiry"],
            "strike": q["strike"],
            "option_type": flag,
            "bid_1545": q["bid"],
            "ask_1545": q["ask"],
            "underlying_bid_1545": 4000,
            "underlying_ask_1545": 4000.5,
            "bid_eod": 1,
            "ask_eod": 2,
        },
        "optionsDX": {
            " [QUOTE_DATE]": day,
            " [UNDERLYING_LAST]": 4000.25,
            " [EXPIRE_DATE]": calls["expiry"],
            " [C_BID]": calls["bid"],
            " [C_ASK]": calls["ask"],
            " [STRIKE]": calls["strike"],
            " [P_BID]": puts["bid"],
            " [P_ASK]": puts["ask"],
        },
        "puts first": {
            "Date": day,
            "Spot": 4000.25,
            "PutBid": puts["bid"],
            "PutAsk": puts["ask"],
            "Maturity": calls["expiry"],
            "Strike": calls["strike"],
            "CallBid": calls["bid"],
            "CallAsk": calls["ask"],
        },
    }


@pytest.mark.parametrize(
    "name", ["OptionMetrics", "iVolatility", "DataShop", "optionsDX", "puts first"]
)
def test_other_vendors_layouts(chain_text, name):
    wanted = read(chain_text)
    frame = pd.DataFrame(layouts(wanted.quotes)[name])
    for source in (
        frame,
        io.StringIO(frame.to_csv(index=False)),
        io.StringIO(frame.to_csv(index=False, sep=";", decimal=",")),
    ):
        chain = hnrnn.read_chain(source, spot=4000.25 if name == "OptionMetrics" else None)
        assert (chain.spot, chain.quote_date) == (wanted.spot, wanted.quote_date) and chain.quotes[
            CORE
        ].equals(wanted.quotes[CORE])


def test_what_is_missing_or_ambiguous_names_its_argument(chain_text):
    frame = pd.DataFrame(layouts(read(chain_text).quotes)["iVolatility"])
    two_days = pd.concat([frame, frame.assign(date="03/15/2024", stock_price_close=4100)])
    two_tickers = pd.concat([frame.assign(symbol="SPX"), frame.assign(symbol="NDX")])
    for table, argument, value in [
        (two_days, "quote_date", "2024-03-14"),
        (two_tickers, "ticker", "SPX"),
        (frame.drop(columns="stock_price_close"), "spot", 4000.25),
        (frame.drop(columns="date"), "quote_date", "2024-03-14"),
        (frame.drop(columns="option_expiration"), "expiry", "2024-04-05"),
        (frame.drop(columns="call/put"), "kind", "call"),
    ]:
        with pytest.raises(hnrnn.InputError, match=f"{argument}="):
            hnrnn.read_chain(table)
        chain = hnrnn.read_chain(table, **{argument: value})
        assert (chain.spot, len(chain.quotes)) == (4000.25, 52)
    assert hnrnn.read_chain([two_days[52:], frame], "2024-03-14").spot == 4000.25
    with pytest.warns(hnrnn.HnrnnWarning, match="European or American"):
        hnrnn.read_chain(frame.drop(columns="style"))


WHITEPAPER = {
    "columns": ["strike", "call_bid", "call_ask", "put_bid", "put_ask"],
    "expiry": "2014-02-21",
}


@pytest.mark.parametrize(
    ("path", "date", "spot", "count", "given"),
    [
        ("cboe/spx_2011-01-24.csv", "2011-01-24", 1290.59, 1920, None),
        ("cboe/spx_2019-04-09.csv", "2019-04-09", 2878.99, 13502, None),
        ("cboe/spx_2020-03-20.dat", "2020-03-20", 2304.92, 19000, None),
        ("cboe/spx_2022-03-23_spanish.csv", "2022-03-23", 4479.0898, 19002, None),
        ("cboe/spx_2022-06-10.csv", "2022-06-10", 3900.8601, 19670, None),
        ("cboe/spx_2022-07-12_excel.csv", "2022-07-12", 3856.28, 19378, None),
        ("cboe/spx_2023-04-10.csv", "2023-04-10", 4109.1099, 18168, None),
        ("cboe/spx_2023-09-14.csv", "2023-09-14", 4505.1001, 19920, None),
        ("cboe/spx_2025-10-01", "2025-10-01", 6711.2002, 910, None),
        ("cboe/spy_2020-06-22.dat", "2020-06-22", 310.68, 9518, None),
        ("../panel_2019/SPX_20190501.csv.gz", "2019-05-01", 2946.73, 13356, None),
        ("../panel_2019/SPX_20190527.csv.gz", "2019-05-24", 2826.06, 13324, None),
        ("yfinance", "2026-03-03", 6816, 16655, {}),
        ("barchart/spx_2025-04-08.csv", "2025-04-08", 5187, 412, {"expiry": "2025-04-22"}),
        (
            "barchart/spx-options-exp-2023-02-17-monthly-near-the-money-stacked-12-03-2022.csv",
            "2022-12-02",
            4071.7,
            40,
            {},
        ),
        ("nse/option-chain-ED-NIFTY-28-Jul-2026.csv", "2026-07-24", 23800, 210, {}),
        ("vix_whitepaper/vixnearterm.dat", "2014-01-27", 1962, 370, WHITEPAPER),
    ],
)
def test_real_files(data, path, date, spot, count, given):
    chain = hnrnn.read_chain(
        data / "chains" / path,
        **({} if given is None else given | {"quote_date": date, "spot": spot}),
    )
    assert (chain.quote_date, chain.spot, len(chain.quotes)) == (pd.Timestamp(date), spot, count)
    quotes = chain.clean()
    assert 0.05 < quotes["iv"].median() < 0.9 and (chain.quotes["style"] == "american").all() == (
        "spy" in path
    )
    if (cleaned := data / f"quote_sets/spx_{date}.csv").exists():
        both = pd.read_csv(cleaned, parse_dates=["expiry"]).merge(
            quotes, "left", ["expiry", "root", "strike", "kind"]
        )
        assert (
            both["days_x"].equals(both["days_y"])
            and (both["forward_x"] / both["forward_y"] - 1).abs().max() < 1e-3
        )


def test_the_unusable_files(data):
    with pytest.raises(hnrnn.InputError, match="96% of the quotes have a zero bid"):
        hnrnn.read_chain(data / "chains/unusable/spx_2022-12-12_after_hours.csv").clean()
    with pytest.warns(hnrnn.HnrnnWarning, match=r"1\.1% away"):
        hnrnn.read_chain(data / "chains/unusable/spx_2019-05-10_stale_spot.dat").clean()
