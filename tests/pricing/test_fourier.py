import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hnrnn


@pytest.mark.parametrize(
    ("name", "kind"), [("hn", hnrnn.HestonNandi), ("chn", hnrnn.ComponentHestonNandi)]
)
def test_reference_prices(data, name, kind):
    for row in pd.read_csv(data.parent / f"reference/{name}_prices.csv").to_dict("records"):
        call, tolerance, _ = (row.pop(column) for column in ("call", "tolerance", "source"))
        terms = {
            column: row.pop(column) for column in ("spot", "strike", "days", "rate", "dividend")
        }
        assert hnrnn.price(kind(**row), **terms, method="fourier").value == pytest.approx(
            call, abs=tolerance
        )


def test_the_exact_change_of_measure_for_the_component_model(chn):
    found = hnrnn.price(chn, 100, 100, [21, 63, 126, 252], method="fourier").value
    assert found[:3] == pytest.approx([1.61148, 2.80316, 3.98445], abs=1e-5)
    assert found[3] == pytest.approx(5.6783, abs=1e-4)


def brute_force(model, strikes, days):
    """Heston and Nandi's own recursion, on fine Gauss-Legendre panels with no control variate."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    top = 14 / np.sqrt(model.variance * min(days, 3))
    edges = np.concatenate([np.arange(0, 4, 0.25), np.arange(4, top, 4.0)])
    half = np.diff(edges)[:, None] / 2
    u, weights = (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
    s, gamma, a, b = 0.5 + 1j * u, model.gamma + model.lam + 0.5, 0, 0
    for _ in range(days):
        a = a + model.omega * b - 0.5 * np.log(1 - 2 * model.alpha * b)
        b = (
            s * (gamma - 0.5)
            - gamma**2 / 2
            + model.beta * b
            + 0.5 * (s - gamma) ** 2 / (1 - 2 * model.alpha * b)
        )
    waves = np.exp(a + b * model.variance - 1j * np.outer(np.log(strikes / 100), u)).real
    return 100 - np.sqrt(100 * strikes) / np.pi * (waves @ (weights / (u**2 + 0.25)))


@pytest.mark.parametrize("volatility", [0.05, 0.2, 0.8])
@pytest.mark.parametrize("omega", [0, 2.3e-6])
def test_within_1e_8_of_a_brute_force_integral(volatility, omega):
    model = hnrnn.HestonNandi(
        omega=omega,
        alpha=3.652e-6,
        beta=0.7582,
        gamma=241.24,
        lam=0.789,
        variance=volatility**2 / 252,
    )
    strikes, days = (
        np.array([30, 60, 90, 97, 99.5, 100, 101, 104, 115, 160, 300]),
        [1, 2, 5, 21, 126, 756],
    )
    found = hnrnn.price(model, 100, strikes, np.c_[days]).value
    assert np.abs(found - [brute_force(model, strikes, n) for n in days]).max() < 1e-8
    assert (found >= 0).all() and (
        hnrnn.price(model, 100, strikes, np.c_[days], "put").value >= 0
    ).all()


@pytest.mark.parametrize("seed", range(12))
def test_random_models_admit_no_arbitrage(seed):
    generator = np.random.default_rng(seed)
    x = generator.uniform([0, 1e-3, 0.3, -0.99, -0.1], [0.05, 0.15, 0.995, 0.99, 0.1])
    model = hnrnn.HestonNandi(
        **hnrnn.HestonNandi.from_coordinates(x, 1e-4), variance=generator.uniform(2e-5, 1e-3)
    )
    strikes, days = np.linspace(50, 160, 56), int(generator.integers(1, 400))
    calls, puts = hnrnn.price(
        model, 100, strikes, days, [["call"], ["put"]], 0.03, 0.01, "fourier"
    ).value
    assert calls - puts == pytest.approx(
        100 * np.exp(-0.01 * days / 252) - strikes * np.exp(-0.03 * days / 252), abs=1e-10
    )
    assert np.diff(calls).max() < 1e-9 and np.diff(calls, 2).min() > -1e-9


def test_limits(flat, hn):
    d1 = (np.log(100 / 95) + (0.04 + 0.02) * 0.5) / (0.2 * 0.5**0.5)
    formula = 100 * np.exp(-0.005) * stats.norm.cdf(d1) - 95 * np.exp(-0.025) * stats.norm.cdf(
        d1 - 0.2 * 0.5**0.5
    )
    assert hnrnn.price(flat, 100, 95, 126, rate=0.05, dividend=0.01).value == pytest.approx(
        formula, abs=1e-10
    )
    assert hnrnn.black_price(0.2, 100, 95, 126, rate=0.05, dividend=0.01) == pytest.approx(
        formula, abs=1e-12
    )
    for method in ("fourier", "mc"):
        assert hnrnn.price(
            hn, 100, [90, 110], 0, [["call"], ["put"]], method=method
        ).value.tolist() == [[10, 0], [0, 10]]
    assert hnrnn.price(hn, 100, [], 5).value.shape == (0,)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_greeks_are_the_slopes_of_the_price(hn, chn, kind):
    for model in (hn.replace(variance_ratio=1.2), chn):

        def value(model=model, spot=100, days=40, rate=0.03, vol=0.0, kind=kind):
            moved = model.replace(variance=(np.sqrt(252 * model.variance) + vol) ** 2 / 252)
            return hnrnn.price(moved, spot, [92, 100, 106], days, kind, rate, 0.01).value

        found = hnrnn.greeks(model, 100, [92, 100, 106], 40, kind, 0.03, 0.01)
        differences = {
            "delta": (value(spot=100.01) - value(spot=99.99)) / 0.02,
            "gamma": (value(spot=100.01) - 2 * value() + value(spot=99.99)) / 1e-4,
            "vega": (value(vol=1e-4) - value(vol=-1e-4)) / 2e-4,
            "theta": 252 * (value(days=39) - value()),
            "rho": (value(rate=0.0301) - value(rate=0.0299)) / 2e-4,
        }
        for name, slope in differences.items():
            assert found[name].tolist() == pytest.approx(slope, rel=1e-4), name


def test_without_an_accurate_transform_fourier_refuses_and_auto_simulates(chn):
    calm = chn.replace(variance=0.05**2 / 252, long_component=0.05**2 / 252)
    for days in (21, 252):
        with pytest.raises(hnrnn.InputError, match="no accurate Fourier price"):
            hnrnn.price(calm, 100, 100, days, method="fourier")
    with pytest.warns(hnrnn.HnrnnWarning, match="floored at"):
        found = hnrnn.price(calm, 100, 100, [1, 21], seed=1)
    assert (
        found.method == "mixed" and found.floored > 0.2 and found.stderr[0] == 0 < found.stderr[1]
    )


def test_implied_volatility_inverts_black_and_marks_the_impossible():
    generator = np.random.default_rng(0)
    volatility, days = np.exp(generator.uniform(-4, 1, 20_000)), generator.integers(1, 1000, 20_000)
    strike = 100 * np.exp(
        np.clip(generator.uniform(-8, 8, 20_000) * volatility * np.sqrt(days / 252), -6, 6)
    )
    terms = (100, strike, days, np.where(strike < 100, "put", "call"))
    assert hnrnn.implied_vol(hnrnn.black_price(volatility, *terms), *terms) == pytest.approx(
        volatility, rel=1e-9
    )
    found = hnrnn.implied_vol([9.0, 101.0, -1.0, np.nan, 12.0], 100, 90, 63)
    assert np.isnan(found[:4]).all() and 0.1 < found[4] < 0.5
