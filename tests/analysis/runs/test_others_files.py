"""What a file says about itself reaches the results, and survives our own export."""

import json

import numpy as np
import pytest

from acquisition.errors import InputError
from acquisition.simulator import SimulatedParticipant
from analysis.export import write_export
from analysis.runs.catalogue import find_recordings
from analysis.runs.evaluation import evaluate
from tests.acquisition.files import writers
from tests.acquisition.made_up import LABELS, eeg_header, even_stamps, write_session
from tests.analysis.conftest import main_exits
from tests.analysis.runs.cued_files import QUICK

CUES = [(750 + 1750 * trial, 1 + trial % 2) for trial in range(10)]
OPTIONS = {"events": "1=left,2=right", "imagery": "0.5:3", "protocol": QUICK, "decoder": "mdm"}


@pytest.fixture(scope="module")
def takes():
    participant, signals = SimulatedParticipant(labels=LABELS, skill=1), []
    for _, code in CUES * 2:
        for task, samples in ((None, 750), (("left", "right")[code - 1], 1000)):
            participant.imagine(task)
            signals.append(participant.generate(samples).astype(float))
    return [writers.Take(half, CUES) for half in np.split(np.concatenate(signals), 2)]


@pytest.fixture
def raws(takes):
    return [writers.mne_raw(take) for take in takes]


def results(run):
    trials = [(t.cue_sample, t.cue, t.predicted, t.correct_windows) for t in run.outcome.scored]
    skill = run.outcome.skill
    return trials, run.gaps, [f"{it:.3f}" for it in (skill.class_dis, *skill.rest_dis.values())]


def test_a_trial_in_a_bad_span_is_void_and_its_signal_counts_for_nothing(raws):
    raws[1].annotations.append([18, 36.3], [1, 0.5], "BAD_jaw")  # In trial 3, and before trial 6.
    clean = evaluate(raws, **OPTIONS).runs[1]
    assert [(it.trial, it.void) for it in clean.outcome.voided] == [
        (3, "the file marks it as BAD_jaw")
    ]
    assert (clean.file, len(clean.outcome.scored)) == ("Raw 2", 9)
    raws[1][2, 4550:4700] = raws[1][2, 9100:9150] = 3e-4
    assert results(evaluate(raws, **OPTIONS).runs[1]) == results(clean)


def test_a_channel_that_any_file_marks_bad_is_used_in_none(raws):
    raws[1].info["bads"] = ["Cz"]
    first, second = evaluate(raws, **OPTIONS).runs
    assert first.setup.labels == second.setup.labels == tuple(it for it in LABELS if it != "Cz")
    assert "another file marks it bad: Cz" in " ".join(first.notices)


def test_an_export_reads_back_with_the_same_trials_voids_gaps_and_results(takes, raws, tmp_path):
    (tmp_path / "P1").mkdir()
    raws[0].annotations.append(18, 1.5, "BAD_jaw")
    raws[0].save(tmp_path / "P1" / "run1_raw.fif", verbose="error")
    stamps = even_stamps(250, 70)
    for sample, lost_s in ((2700, 0.2), (6200, 3), (8800, 1)):
        stamps[sample:] += lost_s
    markers = [(sample, stamps[sample], str(code)) for sample, code in CUES]
    write_session(tmp_path / "P1" / "run2.xdf", eeg_header(), takes[1].signal, stamps, markers)
    before = evaluate(tmp_path / "P1", cue_offset=0.1, **OPTIONS).runs
    assert [(len(run.outcome.voided), len(run.gaps)) for run in before] == [(1, 0), (1, 3)]
    write_export(tmp_path / "P1", tmp_path / "out", format="bids", cue_offset=0.1, **OPTIONS)
    after = evaluate(tmp_path / "out").runs
    assert list(map(results, after)) == list(map(results, before))
    assert [[it.trial for it in run.outcome.voided] for run in after] == [[3], [4]]
    assert "18.0\t1.5\tBAD_jaw" in next(after[0].path.parent.glob("*01_events.tsv")).read_text()
    assert len(find_recordings([tmp_path]).batches) == 1


def test_an_export_of_our_own_session_reads_back_as_its_files_do(folder, tmp_path):
    write_export(folder, tmp_path, format="bids")
    files = find_recordings([tmp_path / "bids"]).batches[0].files
    before, after = (evaluate(list(it)[:2]).runs for it in (sorted(folder.glob("*.xdf")), files))
    assert list(map(results, after)) == list(map(results, before))
    assert (len(after[1].outcome.voided), after[1].setup.simulated) == (1, True)


def test_each_participant_gets_their_own_labels_or_none(takes, tmp_path, capsys):
    (tmp_path / "labels").mkdir()
    for name, take in zip(("A01E", "A02E"), takes, strict=True):
        (tmp_path / name).mkdir()
        hidden = writers.Take(take.signal, [(sample, 783) for sample, _ in CUES])
        writers.gdf(tmp_path / name / f"{name}.gdf", hidden)
    labels = tmp_path / "labels" / "A02E.txt"
    labels.write_text("\n".join(str(code) for _, code in CUES))
    done = write_export(tmp_path, tmp_path / "out", format="tables", labels=[labels], decoder="mdm")
    assert done.runs == 1 and "A01E.gdf is left out" in done.notices[0]
    main_exits(0, "evaluate", tmp_path / "A02E", "--labels", labels, "--decoder", "mdm", "--json")
    assert json.loads(capsys.readouterr().out)["classes"] == ["left", "right"]
    with pytest.raises(InputError, match=r"2 participants \(A01E, A02E\)"):
        evaluate(tmp_path)
