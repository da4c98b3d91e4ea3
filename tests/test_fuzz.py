"""No bytes make a reader or `load` raise anything but our own errors."""

import contextlib
import gzip
import io
import os
import random
from pathlib import Path

import pandas as pd
import pytest

import hnrnn

pytestmark = pytest.mark.filterwarnings("ignore::hnrnn.HnrnnWarning")
ROUNDS = int(os.environ.get("HNRNN_FUZZ_ROUNDS", "250"))
PRICES = "Date,Ticker,Open,Close\n" + "".join(
    f'01/{day}/2024,A,1.5,"1,0{day}.25"\n' for day in range(10, 20)
)
LONG = "date,spot,expiry,strike,type,bid,ask,style\n" + "".join(
    f"2024-03-14,100,2024-06-21,{k},{kind},{k / 20},{k / 19:.2f},E\n"
    for k in (95, 100, 105)
    for kind in "CP"
)
TOKENS = [
    b"",
    b"\n",
    b"\r",
    b",",
    b";",
    b"\t",
    b'"',
    b"\0",
    b"-",
    b"0",
    b"9" * 30,
    b"1e999",
    b"nan",
    b"inf",
    b"\xff\xfe",
    "²٣€".encode(),
    b"Bid",
    b"Close",
    b"Date",
    b"9999-12-31",
    b"0001",
    b" ",
    b".",
]


def mutate(content, generator):
    content = bytearray(content)
    for _ in range(generator.choice([1, 1, 2, 5, 20])):
        at, size = generator.randrange(len(content) + 1), generator.choice([0, 1, 1, 3, 12, 200])
        other = generator.randrange(len(content) + 1)
        content[at : at + size] = generator.choice(
            [generator.choice(TOKENS), generator.randbytes(size), content[other : other + size]]
        )
    return bytes(content)


def survives(read, content, seed, rounds=ROUNDS):
    read(content)
    generator, refused = random.Random(seed), 0
    for _ in range(rounds):
        refused += 1
        with contextlib.suppress(hnrnn.HnrnnError):
            read(mutate(content, generator))
            refused -= 1
    assert refused


@pytest.mark.parametrize("form", ["text", "gzip", "utf-16", "to_excel", "to_parquet"])
def test_prices(form):
    content = {"gzip": gzip.compress(PRICES.encode()), "utf-16": PRICES.encode("utf-16")}.get(
        form, PRICES.encode()
    )
    if form.startswith("to_"):
        getattr(pd.read_csv(io.StringIO(PRICES)), form)(buffer := io.BytesIO(), index=False)
        content = buffer.getvalue()
    survives(lambda blob: hnrnn.read_prices(io.BytesIO(blob)), content, form)


@pytest.mark.parametrize("form", ["wide", "long"])
def test_chains(chain_text, form):
    content = LONG if form == "long" else "\n".join(chain_text.splitlines()[:7])
    survives(lambda blob: hnrnn.read_chain(io.BytesIO(blob)).clean(), content.encode(), form)


@pytest.mark.parametrize("name", ["hn", "chn-lstm"])
def test_saved_models(name, tmp_path):
    def load(blob):
        (tmp_path / "model").write_bytes(blob)
        return hnrnn.load(tmp_path / "model")

    survives(load, (Path(__file__).parent / f"fixtures/format_1/{name}.hnrnn").read_bytes(), name)
