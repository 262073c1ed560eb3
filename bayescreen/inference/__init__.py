"""Models, fitting, diagnostics, storage and comparison."""

# First, because it inspects the call stack against every module loaded so far: later, that takes
# seconds.
import arviz_base  # noqa: F401
