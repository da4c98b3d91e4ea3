"""Variance processes: parameters, the one-day step and the likelihood."""
