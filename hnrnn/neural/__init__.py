"""Volatility-gated networks. The torch modules named here are public, and import torch on use."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hnrnn.neural.modules import GatedNetwork, VolatilityGRUCell, VolatilityLSTMCell

__all__ = ["GatedNetwork", "VolatilityGRUCell", "VolatilityLSTMCell"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'hnrnn.neural' has no attribute {name!r}")
    from hnrnn.neural import modules

    return getattr(modules, name)
