import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=150
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Whitened recordings stay out of the user's cache."""
    os.environ["ROC_HARNESS_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def real_data():
    """A folder with strain/, spectra/, templates/ and searches/, of real files."""
    folder = os.environ.get("ROC_HARNESS_DATA")
    if not (folder and Path(folder, "strain").is_dir()):
        pytest.skip("ROC_HARNESS_DATA does not name a folder of real detector files")
    return Path(folder)
