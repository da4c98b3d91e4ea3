"""QuantLib's Heston model on a quote table: the peer for chain pricing and calibration."""

from typing import Any

import numpy as np
import pandas as pd

from hnrnn._core import checks
from hnrnn._core.units import DAYS_PER_YEAR

_NODES = 64


class HestonPeer:
    """Works in units of each quote's forward, with a year of 252 days, as hnrnn does."""

    def __init__(self, quotes: pd.DataFrame) -> None:
        self.ql: Any = checks.optional_package("QuantLib", "bench")
        ql, self.quotes = self.ql, quotes
        self.today = ql.Settings.instance().evaluationDate
        # A trading day is one QuantLib day, so its annual variances are larger by this factor.
        self.clock = 365 / DAYS_PER_YEAR
        self.curve = ql.YieldTermStructureHandle(
            ql.FlatForward(self.today, 0.0, ql.Actual365Fixed())
        )
        variance = float(quotes["iv"].median() ** 2) * self.clock
        process = ql.HestonProcess(
            self.curve,
            self.curve,
            ql.QuoteHandle(ql.SimpleQuote(1.0)),
            variance,
            2.0,
            variance,
            0.7,
            -0.7,
        )
        self.model = ql.HestonModel(process)
        self.engine = ql.AnalyticHestonEngine(self.model, _NODES)
        self.terms = list(
            zip(
                quotes["days"].astype(int).tolist(),
                (quotes["strike"] / quotes["forward"]).tolist(),
                strict=True,
            )
        )
        self.options = [
            ql.EuropeanOption(
                ql.PlainVanillaPayoff(1 if strike >= 1 else -1, strike),
                ql.EuropeanExercise(self.today + days),
            )
            for days, strike in self.terms
        ]
        for option in self.options:
            option.setPricingEngine(self.engine)

    def price(self) -> list[float]:
        # Setting the parameters makes every option compute again.
        self.model.setParams(self.model.params())
        return [option.NPV() for option in self.options]

    def calibrate(self) -> float:
        """Levenberg-Marquardt on implied volatilities, from one start; the error as a decimal."""
        ql, root = self.ql, self.clock**0.5
        helpers = [
            ql.HestonModelHelper(
                ql.Period(days, ql.Days),
                ql.NullCalendar(),
                1.0,
                strike,
                ql.QuoteHandle(ql.SimpleQuote(iv * root)),
                self.curve,
                self.curve,
                ql.BlackCalibrationHelper.ImpliedVolError,
            )
            for (days, strike), iv in zip(self.terms, self.quotes["iv"], strict=True)
        ]
        for helper in helpers:
            helper.setPricingEngine(self.engine)
        self.model.calibrate(
            helpers, ql.LevenbergMarquardt(), ql.EndCriteria(500, 50, 1e-8, 1e-8, 1e-8)
        )
        return float(
            np.sqrt(np.mean([helper.calibrationError() ** 2 for helper in helpers])) / root
        )
