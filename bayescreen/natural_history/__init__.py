"""The main model: onset, sojourn and sensitivity."""
