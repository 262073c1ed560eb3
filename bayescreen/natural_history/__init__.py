"""The main model: onset, sojourn and sensitivity."""

import bayescreen.inference  # noqa: F401  (before the other libraries; it says why)
