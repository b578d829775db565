"""Sessions that the tests of reports and exports share. No test may change their files."""

import pytest
from matplotlib.figure import Figure

from acquisition.simulator import cap_labels
from analysis.report import measure
from app.cli.main import main
from app.runtime.session import Session
from app.runtime.sources import SimulatedSource
from app.runtime.starts import Plan
from app.runtime.storage.conditions import condition_at
from tests.app.sessions import brief, fly, run_session, small_participant

ODD_ID = "=Zoë <b>$x$/1"
ODD_NOTE = '<script>alert("cap")</script>\tmoved \u202e'
CONDITIONS = [{"name": "explained"}, {"name": "placebo", "feedback": "sham", "panel": False}]


def main_exits(code, *arguments):
    with pytest.raises(SystemExit) as exit_:
        main([*map(str, arguments)])
    assert exit_.value.code == code


class Interfering(SimulatedSource):
    """Gives each order once, when the run reaches its (run, trial, phase)."""

    def __init__(self, participant, orders):
        super().__init__(participant)
        self.orders = orders
        self.session = None

    def follow(self, scene):
        super().follow(scene)
        if order := self.orders.pop((scene.run_number, scene.trial, scene.phase), None):
            order(self.session)


@pytest.fixture
def undrawn(monkeypatch):
    """Figures are built and left empty, for tests that only read a report's text."""
    monkeypatch.setattr(Figure, "savefig", lambda figure, file, **options: file.write(b"<svg/>"))


@pytest.fixture(scope="session")
def session(tmp_path_factory):
    """A skilled participant. Run 2 has a voided trial, and run 3 is stopped before its first."""
    orders = {
        (2, 3, "feedback"): lambda session: session.command("void"),
        (2, 5, "cross"): lambda session: session.note(ODD_NOTE),
        (3, 0, "lead_in"): lambda session: session.command("stop"),
    }
    participant = small_participant(seed=2, skill=1.0, labels=cap_labels(16), rate_hz=250.0)
    source = Interfering(participant, orders)
    plan = Plan(
        brief(trials=8, runs=3), ODD_ID, tmp_path_factory.mktemp("own"), seed=1, report=False
    )
    source.session = Session(plan, source)
    return fly(source.session)


@pytest.fixture(scope="session")
def folder(session):
    return session.state.folder.path


@pytest.fixture(scope="session")
def results(folder):
    return measure(folder)


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """A blind study of eight, in which only those in the condition `explained` have control."""
    out = tmp_path_factory.mktemp("study")
    protocol = brief(
        trials=5, runs=2, study={"blind": True, "seed": 4711, "conditions": CONDITIONS}
    )
    for place in range(8):
        kind = "good" if condition_at(protocol.study, place).name == "explained" else "no-control"
        simulated = small_participant(seed=place, kind=kind, skill=1.0)
        run_session(out, protocol, f"P{place + 1}", simulated, seed=place)
    return out
