"""Fourier and Monte Carlo prices, contracts and chains."""
