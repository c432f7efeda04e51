import os
import shutil
import signal

# Tests run side by side, and their small arrays gain nothing from threads.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from synth import Transformer
from tests.support import MAHOOR_THERMAL, SHARED

# A shell starts background jobs deaf to Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

# Chromium's own background traffic is no business of the page.
CHROMIUM_FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="session")
def shared():
    """The folder of real inputs and reference answers, which is not part of the repository."""
    if not SHARED.is_dir():
        pytest.skip("../shared, which holds the real data and reference cases, is absent")
    return SHARED


@pytest.fixture(scope="session")
def transformer():
    return Transformer(rated_kva=1000, replacement_cost=90_000, **MAHOOR_THERMAL)


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("pages are checked in Chromium, which is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    """Run each test in a folder of its own, away from the user's MLflow store."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


def pytest_collection_modifyitems(items):
    """Start with the slow files, so that the quick ones even out the workers' loads."""
    items.sort(key=lambda item: item.path.parent.name != "release")
