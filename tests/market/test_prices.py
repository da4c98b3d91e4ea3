import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import hnrnn
from hnrnn.market import table

pytestmark = pytest.mark.filterwarnings("ignore::hnrnn.HnrnnWarning")
WANTED = pd.Series(
    [1234.5, 1240.25, 998.75, 1001.0],
    pd.to_datetime(["2024-02-12", "2024-02-13", "2024-03-01", "2024-03-04"]),
)


def text(header="Date,Close", date="%Y-%m-%d", number="{:.2f}".format, sep=",", end="\n"):
    spell = date if callable(date) else lambda day: day.strftime(date)
    return (
        end.join(
            [
                header.replace(",", sep),
                *(f"{spell(day)}{sep}{number(close)}" for day, close in WANTED.items()),
            ]
        )
        + end
    )


def german(close):
    return f"{close:,.2f}".translate(str.maketrans(",.", ".,"))


def months(february, march, form):
    return lambda day: form.format(d=day.day, m=february if day.month == 2 else march)


def read(content, **options):
    return hnrnn.read_prices(
        io.BytesIO(content if isinstance(content, bytes) else content.encode()), **options
    )


def zipped(content):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as folder:
        folder.writestr("prices.csv", content)
    return archive.getvalue()


FORMS = {
    "plain": text(),
    "utf-8 mark": text().encode("utf-8-sig"),
    "utf-16": text(sep="\t").encode("utf-16"),
    "utf-16 without a mark": text().encode("utf-16-be"),
    "code page": text(
        "Datum,Schlusskurs",
        months("Februar", "März", "{d}. {m} 2024"),
        lambda c: german(c) + " €",
        ";",
    ).encode("cp1252"),
    "polish code page": text("Data,Zamknięcie").encode("cp1250"),
    "dollars": text(number='"${:,.2f}"'.format),
    "spaces in numbers": text(number=lambda c: german(c).replace(".", "\u202f"), sep=";"),
    "swiss": text(number=lambda c: f"CHF {c:,.2f}".replace(",", "'"), sep="|"),
    "case and spacing": text("  DATE , adj  CLOSE (usd) "),
    "title and footer": "Prices of XYZ\nExported,2025-01-05\n\n"
    + text(end="\n\n")
    + "Total,4474.5\nSource: a bank\n",
    "newest first": "Date,Close\n" + "\n".join(text().split()[:0:-1]),
    "old mac": text(end="\r"),
    "us": text(date="%m/%d/%Y"),
    "european, short year": text(date="%d.%m.%y"),
    "compact": text(date="%Y%m%d"),
    "english": text(date='"%A, %B %d, %Y"'),
    "french": text(date=months("févr.", "mars", "mar. {d} {m} 2024")),
    "spanish": text(date=months("febrero", "marzo", "{d} de {m} de 2024")),
    "russian": text(date=months("февраля", "марта", "{d} {m} 2024 г.")),
    "offsets": text(date="%Y-%m-%dT00:00:00+09:00"),
    "spreadsheet days": text(date=lambda day: (day - pd.Timestamp("1899-12-30")).days),
    "unix time": text("timestamp,close", lambda day: int(day.timestamp())),
    "no header": text().partition("\n")[2],
    "repeated row": text() + "2024-03-04,1001\n",
    "gzip": gzip.compress(text().encode()),
    "zip": zipped(text()),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(form):
    assert read(FORMS[form]).to_dict() == WANTED.to_dict()


def test_typed_sources(tmp_path):
    frame = pd.DataFrame({"Open": 1.0, "Close": 2 * WANTED, "Adj Close": WANTED}).rename_axis(
        "Date"
    )
    frame.to_excel(tmp_path / "a.xlsx", startrow=2)
    frame.to_parquet(tmp_path / "a.parquet")
    two_level = pd.concat({"AAA": frame, "BBB": frame + 1}, axis=1).swaplevel(axis=1)
    for source in (
        frame,
        frame.reset_index(),
        frame.tz_localize("Asia/Tokyo"),
        WANTED,
        tmp_path / "a.xlsx",
        tmp_path / "a.parquet",
    ):
        assert hnrnn.read_prices(source).to_dict() == WANTED.to_dict()
    assert hnrnn.read_prices(two_level, ticker="AAA").to_dict() == WANTED.to_dict()


@pytest.mark.parametrize(
    ("content", "cause", "option", "value"),
    [
        (
            "Date,Close\n01/02/2024,5\n03/02/2024,6\n",
            "dayfirst=",
            {"dayfirst": True},
            ("2024-02-03", 6),
        ),
        (
            "Date,Close\n2024-01-02,5\n2024-01-02,6\n",
            "two different prices for 2024-01-02.*duplicates=",
            {"duplicates": "last"},
            ("2024-01-02", 6),
        ),
        (
            "Date,Ticker,Close\n2024-01-02,A,5\n2024-01-03,B,6\n",
            "several tickers.*ticker=",
            {"ticker": "a"},
            ("2024-01-02", 5),
        ),
        ("Date;Close\n2024-01-02;1.234\n", "decimal=", {"decimal": ","}, ("2024-01-02", 1234)),
        ("Date,X,Y\n2024-01-02,5,6\n", "columns=", {"columns": {"close": "Y"}}, ("2024-01-02", 6)),
    ],
)
def test_what_is_ambiguous_names_the_argument_that_settles_it(content, cause, option, value):
    with pytest.raises(hnrnn.InputError, match=cause):
        read(content)
    closes = read(content, **option)
    assert (closes.index[-1], closes.iloc[-1]) == (pd.Timestamp(value[0]), value[1])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Date,Close\n2024-01-02,5\n2024-01-03,1,234.5\n", "line 3: there are 3 cells"),
        ("Date,Close\n2024-01-02,5\n2024-02-30,6\n", "line 3.*not a date"),
        ("Date,Close\n2024-01-02,5\n2024-01-03,5x\n", "line 3.*not a number"),
        ("Date,Close,Volume\n2024-01-02,50,1\n2024-01-03,51,1\n2024-01-04,5", "cut off"),
        ("Date,Close\n13/01/2024,5\n01/14/2024,6\n", "mixes"),
        ("", "empty"),
    ],
)
def test_damage_is_named(content, cause):
    with pytest.raises(hnrnn.InputError, match=cause):
        read(content)


def test_missing_prices_are_dropped_and_counted():
    with pytest.warns(hnrnn.HnrnnWarning, match="dropped 3"):
        closes = read(text() + "2024-03-05,.\n2024-03-06,null\n2024-03-07,\n")
    assert closes.to_dict() == WANTED.to_dict() and closes.attrs["dropped"] == {"missing price": 3}
    assert hnrnn.log_returns(closes).tolist() == pytest.approx(np.diff(np.log(WANTED)))


def test_a_small_archive_that_unpacks_to_a_huge_one_is_refused():
    huge = bytes(table.MOST_BYTES + 1)
    for content in (gzip.compress(huge, 1), zipped(huge), b"1,2\n" * (table.MOST_ROWS + 1)):
        with pytest.raises(hnrnn.InputError, match="too large"):
            read(content)


@pytest.mark.parametrize(
    ("name", "count", "first", "last"),
    [
        ("fred_old_dtb3", 4677, ("1999-12-31", 5.17), ("2018-09-07", 2.10)),
        ("german_bmw", 5369, ("2000-01-03", 29.49), ("2020-11-18", 73.87)),
        ("investing_spx", 9206, ("1990-01-02", 359.70), ("2026-07-23", 7408.30)),
        ("nasdaq_com_aapl", 2515, ("2015-03-19", 31.8738), ("2025-03-18", 212.69)),
        ("stooq_polish_spx", 2735, ("2015-01-02", 2058.2), ("2025-11-14", 6734.11)),
        ("wsj_spx", 6599, ("2000-03-27", 1523.86), ("2026-06-23", 7365.46)),
        ("yfinance_history_tz_natgas", 1924, ("2018-01-02", 3.056), ("2025-08-22", 2.698)),
        ("yfinance_multiindex_vix", 125, ("2025-09-08", 15.11), ("2026-03-06", 29.49)),
    ],
)
def test_real_files(data, name, count, first, last):
    closes = hnrnn.read_prices(data / f"formats/{name}.csv")
    assert len(closes) == count and closes.index[[0, -1]].strftime("%F").tolist() == [
        first[0],
        last[0],
    ]
    assert closes.iloc[[0, -1]].tolist() == pytest.approx([first[1], last[1]])
