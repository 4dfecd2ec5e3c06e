import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, max_examples=20, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder with `peer-data` and `reference`: other projects' data, which flpy may not ship."""
    folder = os.environ.get("FLPY_SHARED")
    if not folder:
        pytest.skip("needs other projects' data: set FLPY_SHARED to the folder that holds peer-data")
    return Path(folder)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
