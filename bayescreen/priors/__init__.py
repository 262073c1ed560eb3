"""Priors, groups and covariates as plain data, and their form in a model file."""
