"""The UMICH analytic model, and the likelihoods that estimate it."""
