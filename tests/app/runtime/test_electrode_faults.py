from acquisition.simulator import SimulatedParticipant, cap_labels
from analysis.runs.run_file import open_run
from analysis.runs.verification import verify
from tests.app.sessions import brief, run_session


class LosesC3(SimulatedParticipant):
    """C3 dies in the middle of calibration, and stays dead."""

    given = 0

    def generate(self, samples):
        eeg = super().generate(samples)
        self.given += samples
        if self.given > 20 * self.rate_hz:
            eeg[:, self.labels.index("C3")] = 0
        return eeg


def test_a_fault_that_lasts_into_the_next_run_is_told_recorded_and_replayed(tmp_path):
    participant = LosesC3(labels=cap_labels(16), rate_hz=160.0)
    session = run_session(tmp_path, brief(trials=4), simulated=participant)
    assert sum("no signal on C3" in notice for notice in session.monitor.notices) == 2
    for done in session.status.done:
        run = open_run(done.path)
        assert run.outcome.electrodes.faults == {"C3": "dead"}
        assert verify(run).identical
    assert all(trial.left_out == ("C3",) for trial in run.outcome.trials)
    assert "unused" in run.setup.learnt.model
