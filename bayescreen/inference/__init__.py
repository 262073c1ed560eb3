"""Models, fitting, diagnostics, storage and comparison."""
