"""Bayesian natural-history models for cancer screening."""

__version__ = "0.1.0"
