"""Fitting models to option quotes and to the VIX."""
