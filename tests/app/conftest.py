import pytest


@pytest.fixture
def early_thresholds(monkeypatch):
    """Lets a run of a few short trials set a threshold."""
    monkeypatch.setattr("protocols.engine.features.MIN_THRESHOLD_UPDATES", 16)
