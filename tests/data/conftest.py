import pandas as pd
import pytest


@pytest.fixture
def write(tmp_path):
    """Save text or bytes as a file, and give its path."""

    def save(content, name="trial.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def trial():
    """The first three rounds of CNBSS-2, as `read` should give them."""
    return pd.DataFrame(
        {
            "age": 55.0,
            "round": [1, 2, 3],
            "screened": [19711, 17669, 17347],
            "screen_detected": [142, 66, 43],
            "interval_cancers": [15.0, 10.0, 9.0],
            "years_to_next": 1.0,
        }
    )
