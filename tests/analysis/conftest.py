"""Sessions that the tests of reports and exports share. No test may change their files."""

import pytest
from matplotlib.figure import Figure

from acquisition.simulator import cap_labels
from analysis.head.template import leadfield
from analysis.report import measure
from app.cli.main import main
from app.runtime.session import Session
from app.runtime.sources import SimulatedSource
from app.runtime.starts import Plan
from tests.app.sessions import brief, fly, run_session, small_participant, tiny, tiny_participant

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


@pytest.fixture(scope="module")
def coarse_head():
    """The head with a quarter of its vertices. The whole one takes ten seconds to solve."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(leadfield, "__defaults__", (642,))
        yield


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
    protocol = brief(trials=8, runs=3)
    plan = Plan(protocol, ODD_ID, tmp_path_factory.mktemp("own"), seed=1, report=False)
    source.session = Session(plan, source)
    return fly(source.session)


@pytest.fixture(scope="session")
def folder(session):
    return session.state.folder.path


@pytest.fixture(scope="session")
def results(folder):
    return measure(folder)


@pytest.fixture(scope="session")
def blind_pair(tmp_path_factory):
    """A blind study of two, P1 and P2, who are in different conditions."""
    out = tmp_path_factory.mktemp("pair")
    protocol = tiny(study={"blind": True, "seed": 4711, "conditions": CONDITIONS})
    for place in range(2):
        run_session(out, protocol, f"P{place + 1}", tiny_participant(seed=place), seed=place)
    return out
