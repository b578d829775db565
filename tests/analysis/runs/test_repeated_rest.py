from analysis.runs.run_file import open_run
from analysis.runs.verification import verify
from protocols.definition.loading import amended
from tests.app.sessions import do, open_session, tiny


def test_a_repeat_of_rest_that_is_stopped_at_once_does_not_replace_it(tmp_path):
    runs = [{"kind": "rest", "duration_s": 4}, {"kind": "calibration"}]
    session = open_session(tmp_path, amended(tiny(), runs=runs))
    do(session, "start_run", "repeat_run")
    session.source.prompts[2, 0, "eyes_open"] = lambda: session.command("stop")
    status = do(session, "start_run")
    session.close()
    assert [it.label for it in status.run_statuses.values()] == ["", "stopped, repeated"]
    assert verify(open_run(status.done[1].path)).identical
