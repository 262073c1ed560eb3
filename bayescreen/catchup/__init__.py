"""Sojourn and lead time from a trial's published rates: the classic and the catch-up model."""

from bayescreen.catchup.both import Both, fit
from bayescreen.catchup.model import Model
from bayescreen.catchup.shortcuts import solve

__all__ = ["Both", "Model", "fit", "solve"]
