"""Repeated simulate-and-fit: bias, coverage, calibration and sample size."""
