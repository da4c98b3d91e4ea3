"""Forecasters, the walk-forward backtest and its scores."""
