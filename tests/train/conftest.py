import pytest


@pytest.fixture(scope="module", autouse=True)
def _quick_exports(small_calibration):
    """Every test in this folder uses the smaller calibration samples."""
