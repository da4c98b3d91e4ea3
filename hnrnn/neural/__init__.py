"""Volatility-gated networks: the model, its torch definition and its training."""
