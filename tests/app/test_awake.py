import sys

import pytest
import wakepy

from app.awake import StayAwake
from tests.app.sessions import wait_for


@pytest.mark.parametrize(("screen", "holds"), [(True, 2), (False, 1)])
def test_the_holds_last_until_closed(screen, holds):
    told, before = [], wakepy.modecount()
    awake = StayAwake(told.append, screen)
    wait_for(lambda: wakepy.modecount() == before + holds)
    assert ("keep.presenting" in [mode.name for mode in wakepy.global_modes()[before:]]) == screen
    awake.close()
    wait_for(lambda: wakepy.modecount() == before)
    assert not told


@pytest.mark.parametrize("is_installed", [True, False])
def test_a_refusal_is_told_with_its_remedy(monkeypatch, is_installed):
    monkeypatch.setenv("WAKEPY_FORCE_FAILURE", "1")
    if not is_installed:
        monkeypatch.setitem(sys.modules, "wakepy", None)
    told = []
    StayAwake(told.append).close()
    (notice,) = wait_for(lambda: told)
    assert "screen from going dark or the computer from sleeping" in notice
    assert "power settings" in notice
