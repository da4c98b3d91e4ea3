"""One model from a return history to option prices and risk.

The names below, and the torch modules of `hnrnn.neural`, are the public interface. Every other
module is private. Each name is imported on first use, so that a short job starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from hnrnn._core.errors import HnrnnError as HnrnnError
    from hnrnn._core.errors import HnrnnWarning as HnrnnWarning
    from hnrnn._core.errors import InputError as InputError
    from hnrnn._core.errors import UnavailableError as UnavailableError
    from hnrnn._core.threads import use_threads as use_threads
    from hnrnn.calibration.calibrate import calibrate as calibrate
    from hnrnn.calibration.calibrate import calibrate_each as calibrate_each
    from hnrnn.calibration.result import Calibration as Calibration
    from hnrnn.calibration.vix import VixCalibration as VixCalibration
    from hnrnn.calibration.vix import calibrate_vix as calibrate_vix
    from hnrnn.calibration.vix import vix as vix
    from hnrnn.forecasting.ahead import forecast as forecast
    from hnrnn.forecasting.backtest import Backtest as Backtest
    from hnrnn.forecasting.backtest import backtest as backtest
    from hnrnn.forecasting.catalogue import Spec as Spec
    from hnrnn.forecasting.catalogue import fit as fit
    from hnrnn.forecasting.catalogue import list_models as list_models
    from hnrnn.forecasting.inspection import explain as explain
    from hnrnn.forecasting.inspection import gate_activations as gate_activations
    from hnrnn.forecasting.inspection import news_impact as news_impact
    from hnrnn.forecasting.scores import describe as describe
    from hnrnn.forecasting.walk import Forecaster as Forecaster
    from hnrnn.market.chain import Chain as Chain
    from hnrnn.market.chain_reader import read_chain as read_chain
    from hnrnn.market.prices import log_returns as log_returns
    from hnrnn.market.prices import read_prices as read_prices
    from hnrnn.market.yahoo import fetch_chain as fetch_chain
    from hnrnn.market.yahoo import fetch_prices as fetch_prices
    from hnrnn.models.classical import EGARCH as EGARCH
    from hnrnn.models.classical import GARCH as GARCH
    from hnrnn.models.classical import GJR as GJR
    from hnrnn.models.component import ComponentHestonNandi as ComponentHestonNandi
    from hnrnn.models.fit import Fit as Fit
    from hnrnn.models.heston_nandi import HestonNandi as HestonNandi
    from hnrnn.models.model import Model as Model
    from hnrnn.models.ngarch2 import TwoFactorNGARCH as TwoFactorNGARCH
    from hnrnn.neural.gated import GatedModel as GatedModel
    from hnrnn.pricing.chains import price_chain as price_chain
    from hnrnn.pricing.contracts import American as American
    from hnrnn.pricing.contracts import Asian as Asian
    from hnrnn.pricing.contracts import Barrier as Barrier
    from hnrnn.pricing.contracts import Digital as Digital
    from hnrnn.pricing.contracts import Lookback as Lookback
    from hnrnn.pricing.contracts import Payoff as Payoff
    from hnrnn.pricing.contracts import VarianceSwap as VarianceSwap
    from hnrnn.pricing.price import Price as Price
    from hnrnn.pricing.price import black_price as black_price
    from hnrnn.pricing.price import greeks as greeks
    from hnrnn.pricing.price import implied_vol as implied_vol
    from hnrnn.pricing.price import price as price
    from hnrnn.pricing.smiles import by_expiry as by_expiry
    from hnrnn.pricing.smiles import plot_smiles as plot_smiles
    from hnrnn.report.page import write_report as write_report
    from hnrnn.risk.coverage import VarBacktest as VarBacktest
    from hnrnn.risk.coverage import backtest_var as backtest_var
    from hnrnn.risk.coverage import coverage_test as coverage_test
    from hnrnn.risk.var import Risk as Risk
    from hnrnn.risk.var import value_at_risk as value_at_risk
    from hnrnn.simulation.simulate import Simulation as Simulation
    from hnrnn.simulation.simulate import simulate as simulate
    from hnrnn.storage import load as load
    from hnrnn.storage import save as save

_EXPORTS = {
    "_core.errors": "HnrnnError HnrnnWarning InputError UnavailableError",
    "_core.threads": "use_threads",
    "market.prices": "log_returns read_prices",
    "market.chain": "Chain",
    "market.chain_reader": "read_chain",
    "market.yahoo": "fetch_chain fetch_prices",
    "models.model": "Model",
    "models.fit": "Fit",
    "models.heston_nandi": "HestonNandi",
    "models.component": "ComponentHestonNandi",
    "models.ngarch2": "TwoFactorNGARCH",
    "models.classical": "EGARCH GARCH GJR",
    "neural.gated": "GatedModel",
    "simulation.simulate": "Simulation simulate",
    "pricing.price": "Price black_price greeks implied_vol price",
    "pricing.chains": "price_chain",
    "pricing.smiles": "by_expiry plot_smiles",
    "pricing.contracts": "American Asian Barrier Digital Lookback Payoff VarianceSwap",
    "calibration.calibrate": "calibrate calibrate_each",
    "calibration.result": "Calibration",
    "calibration.vix": "VixCalibration calibrate_vix vix",
    "forecasting.catalogue": "Spec fit list_models",
    "forecasting.ahead": "forecast",
    "forecasting.backtest": "Backtest backtest",
    "forecasting.walk": "Forecaster",
    "forecasting.scores": "describe",
    "forecasting.inspection": "explain gate_activations news_impact",
    "risk.var": "Risk value_at_risk",
    "risk.coverage": "VarBacktest backtest_var coverage_test",
    "storage": "load save",
    "report.page": "write_report",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hnrnn' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"hnrnn.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
