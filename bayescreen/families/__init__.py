"""Onset, sojourn and sensitivity families, and the priors on their parameters."""
