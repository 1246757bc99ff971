import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

SHARED = Path(os.environ.get("SLAD_SHARED", Path(__file__).resolve().parents[2] / "shared"))


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the real recordings are not part of the project: set SLAD_SHARED to the folder that holds data/")
    return SHARED / "data"
