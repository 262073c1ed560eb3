"""The quadrature, and the likelihood of each kind of data."""
