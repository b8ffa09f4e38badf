import threading

import pytest


@pytest.fixture(scope="module", autouse=True)
def _quick_exports(small_calibration):
    """Every test in this folder uses the smaller calibration samples."""


@pytest.fixture
def stop_at():
    """Return a function that gives the keywords with which a fit stops after that step."""

    def keywords(step):
        stop = threading.Event()
        return {"stop": stop, "progress": lambda progress: progress.steps == step and stop.set()}

    return keywords


@pytest.fixture
def small_pool(monkeypatch):
    """Give collages fewer places to choose from, since matching them takes most of a short fit's time."""
    from cgcnn.train.presets import WIDTHS

    monkeypatch.setitem(WIDTHS, "collage", (16, 512, 16))
