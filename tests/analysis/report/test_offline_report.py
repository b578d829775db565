from collections import Counter
from dataclasses import replace

import pytest

from acquisition.simulator import cap_labels
from analysis.head import resolution
from analysis.report import measure, save_report
from analysis.report.document import Table
from analysis.report.measure import offline
from analysis.report.sections.rhythms import group_offline_section
from analysis.spectral.clusters import compare_classes
from protocols.definition.loading import amended, builtin
from tests.analysis.report.pages import Page
from tests.app.sessions import run_session, small_participant


@pytest.fixture(scope="module")
def visual(tmp_path_factory, coarse_head):
    sizes = {"stimulation": 8, "calibration": 14}
    runs = [{"kind": kind, "trials_per_class": trials} for kind, trials in sizes.items()]
    protocol = amended(
        builtin("sousa2017"), runs=runs, timing={"end_s": 2.5}, signal={"step_s": 0.25}
    )
    labels = list(dict.fromkeys([*protocol.decoder.channels, "Fp1", "Fp2", *cap_labels(16)]))
    simulated = small_participant(seed=3, skill=1.0, labels=labels)
    session = run_session(tmp_path_factory.mktemp("visual"), protocol, simulated=simulated)
    with pytest.MonkeyPatch.context() as patch:
        # The usual grid takes many seconds, and has tests of its own.
        patch.setattr(offline, "cap_resolution", lambda cap: resolution.cap_resolution(cap, 20.0))
        return measure(session.state.folder.path)


def test_a_visual_session_gets_every_offline_analysis(visual, tmp_path, undrawn):
    page = Page(save_report(visual, tmp_path / "r.html"))
    assert {
        *("Removed components", "Leave-one-out confusion", "ERSP", "Cluster spectra"),
        *("Alpha sources", "The cap's resolution"),
    } <= set(page.figures)
    assert " ".join(visual.sessions[0].offline.resolution.sentences()) in page.text
    assert "Imagery runs" in page.text and "Stimulation runs" in page.text


def test_the_planted_frontal_alpha_is_found_at_the_front_only(visual):
    found = visual.sessions[0].offline
    assert found.left_one_out.total() == 56  # The imagery run's trials, and no others.
    group = found.groups["imagery"]
    tests = compare_classes(group.spectra)
    assert tests["frontal"].p < 0.05 and tests["parieto-occipital"].p > 0.01
    assert group.ersp.classes == ("alternate", "constant")
    for band in group.sources:
        assert band.change[band.peak] > 0 and band.positions_mm[band.peak, 1] > 0


def test_the_confusion_matrix_of_the_paper_gives_its_table(visual, undrawn):
    counts = [[459, 38, 53], [27, 465, 58], [40, 56, 454]]
    names = visual.classes
    decisions = Counter({(names[i], names[j]): counts[i][j] for i in range(3) for j in range(3)})
    session = visual.sessions[0]
    session = replace(session, offline=replace(session.offline, left_one_out=decisions))
    published = replace(visual, sessions=[session])
    scores = published.to_json()["sessions"][0]["leave_one_out"]
    means = [100 * scores[key] for key in ("sensitivity", "specificity", "balanced_accuracy")]
    assert means == pytest.approx([83.52, 91.76, 87.64], abs=0.005)

    pair = [replace(session, participant=name) for name in "AB"]
    parts = group_offline_section(replace(published, sessions=pair, of_study=True))
    rows = [row for part in parts if isinstance(part, Table) for row in part.rows]
    assert ["Mean", "83.5%", "91.8%", "87.6%"] in rows
