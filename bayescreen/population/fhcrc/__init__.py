"""The FHCRC microsimulation, and the likelihoods that estimate it."""
