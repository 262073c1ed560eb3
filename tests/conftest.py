import gc
import os
import sys
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
# The tests run in several processes, and BLAS threads would only fight them for cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(1_000_000)  # as the command does: PyTensor and Numba make many small objects

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's data, which is not part of the project."""
    if not SHARED.is_dir():
        pytest.skip("../shared/data is absent; its files belong to others and are not shipped")
    return SHARED


@pytest.fixture(scope="session")
def cnbss_fit():
    """The default fit of the real CNBSS counts."""
    import bayescreen as bs

    return bs.Model().fit(bs.example("cnbss"), random_seed=1, progressbar=False)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture(scope="session")
def fixtures():
    """The folder of files as each format version wrote them."""
    return Path(__file__).parent / "fixtures"
