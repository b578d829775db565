import contextlib
import math
import time

import pytest

from app.runtime.replay import Replay, open_programme
from tests.app.sessions import run_session, short, wait_for


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    return run_session(tmp_path_factory.mktemp("out"), short()).status.done


def test_replay_gives_the_trials_of_the_live_run(done):
    with contextlib.closing(Replay(open_programme([r.path for r in done]), math.inf)) as replay:
        wait_for(lambda: replay.status.finished)
    assert [run.outcome.trials for run in replay.monitor.runs] == [r.outcome.trials for r in done]


def test_it_pauses_and_jumps_both_ways(done):
    with contextlib.closing(Replay(open_programme([r.path for r in done]))) as replay:
        replay.pause()
        for run, trial in ((1, 5), (1, 2), (0, 3)):
            replay.jump(run, trial)
            wait_for(
                lambda at=trial: not replay.status.seeking and replay.monitor.scene.trial == at
            )
            assert replay.monitor.outcome.trials == done[run].outcome.trials[: trial - 1]
        position_s = replay.status.position_s
        time.sleep(0.2)
        assert replay.status.position_s == position_s
        replay.set_speed(math.inf)
        replay.play()
        wait_for(lambda: replay.status.finished)
        assert replay.monitor.outcome.trials == done[1].outcome.trials


def test_with_another_decoder_it_calibrates_first_and_starts_at_the_feedback(done):
    programme = open_programme([run.path for run in done], decoder="mdm")
    with contextlib.closing(Replay(programme, math.inf)) as replay:
        wait_for(lambda: replay.status.finished)
    (run,) = replay.monitor.runs
    assert run.setup.protocol.decoder.name == "mdm"
    assert run.outcome.trials == programme.runs[1].outcome.trials
