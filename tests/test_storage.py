import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hnrnn

FIXTURES = Path(__file__).parent / "fixtures/format_1"
EXPECTED = json.loads((FIXTURES / "expected.json").read_text())


def behaviour(model):
    later = pd.Series([0.01, -0.02, 0.004], pd.bdate_range(model.as_of, periods=4)[1:])
    return [model.variance, model.update(later, realized=[1e-4, 3e-4, 1e-4]).variance]


@pytest.mark.parametrize("name", EXPECTED)
def test_files_of_format_1_still_open_whole_and_save_again(name, tmp_path):
    model, wanted = hnrnn.load(FIXTURES / f"{name}.hnrnn"), EXPECTED[name]
    assert (model.name, f"{model.as_of:%F}") == (name, wanted["as_of"])
    assert model.parameters == pytest.approx(wanted["parameters"], rel=1e-6, abs=0)
    assert behaviour(model) == pytest.approx(wanted["variances"], rel=1e-5, abs=0)
    hnrnn.save(model, tmp_path / "again")
    assert (
        behaviour(hnrnn.load(tmp_path / "again"))
        == behaviour(model)
        == behaviour(pickle.loads(pickle.dumps(model)))
    )


def test_a_loaded_network_prices_the_same_without_torch(python, hn, network, tmp_path):
    model = network(hn).update([0.01, -0.02])
    hnrnn.save(model, tmp_path / "model")
    script = """
import sys, hnrnn
value = hnrnn.price(hnrnn.load('model'), 100, 100, 21, seed=1).value
assert not {'torch', 'arch', 'matplotlib', 'yfinance'} & set(sys.modules)
print(repr(value))
"""
    assert (
        float(python("-c", script, cwd=tmp_path)) == hnrnn.price(model, 100, 100, 21, seed=1).value
    )


def test_bad_files_are_named(tmp_path):
    from safetensors.numpy import save

    good = (FIXTURES / "hn-gru.hnrnn").read_bytes()
    for content, cause in [
        (good[:100], "truncated"),
        (good[:-8], "truncated"),
        (good[:-1] + bytes([good[-1] ^ 1]), "checksum"),
        (good.replace(b'"format_version":"1"', b'"format_version":"7"'), "version 7, newer"),
        (pickle.dumps([1]), "not an hnrnn model"),
        (save({"weights": np.ones(2)}), "not an hnrnn model"),
    ]:
        (tmp_path / "model").write_bytes(content)
        with pytest.raises(hnrnn.InputError, match=cause):
            hnrnn.load(tmp_path / "model")
    with pytest.raises(hnrnn.InputError, match="cannot read"):
        hnrnn.load(tmp_path / "absent")


def test_a_failed_write_leaves_the_old_file(hn, chn, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    hnrnn.save(hn, tmp_path / "model")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(hnrnn.InputError, match="No space"):
        hnrnn.save(chn, tmp_path / "model")
    assert hnrnn.load(tmp_path / "model") == hn and len(list(tmp_path.iterdir())) == 1
