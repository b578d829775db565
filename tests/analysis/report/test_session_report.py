import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace

import mne
import numpy as np
import pytest

from acquisition.errors import InputError
from analysis.report import measure, save_report, write_report
from analysis.report.document import Table
from analysis.report.sections.performance import accuracy_section
from analysis.report.sections.study import participants_section
from analysis.report.sections.summary import summary
from analysis.runs.blinding import Blinding
from analysis.runs.catalogue import find_recordings
from analysis.runs.evaluation import evaluate
from analysis.runs.loaded_runs import load_batch
from analysis.runs.read_options import ReadOptions
from analysis.runs.run_file import open_run
from analysis.runs.run_metrics import measure_run
from analysis.runs.tables import run_row
from analysis.spectral.looks import look_at_runs
from processing.decoders.permutation import permutation_test
from processing.errors import DataError
from processing.evidence import Corrected
from protocols.messages.outcome import Outcome
from tests.analysis.conftest import ODD_ID, main_exits
from tests.analysis.report.pages import Page
from tests.analysis.runs.cued_files import QUICK
from tests.app.sessions import brief, run_session, small_participant

FEW = ("C3", "Cz", "C4", "Oz")
AUTOMATIC = """
import sys, threading
from analysis.report import write_report
thread = threading.Thread(target=write_report, args=([sys.argv[1]], sys.argv[2]))
thread.start()
thread.join()
import matplotlib.pyplot, multiprocessing
print(matplotlib.get_backend(), matplotlib.pyplot.get_fignums(), "PyQt5" in sys.modules,
      multiprocessing.active_children())
"""


@pytest.fixture(scope="module")
def automatic(folder, tmp_path_factory):
    """The report as a session writes it: on a worker thread, with no back end chosen."""
    out = tmp_path_factory.mktemp("automatic") / "report.html"
    environment = {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
    environment["PYTHONPATH"] = os.pathsep.join(sys.path)
    command = [sys.executable, "-c", AUTOMATIC, folder, out]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert not done.stderr
    return Page(out), done.stdout


@pytest.fixture(scope="module")
def page(automatic):
    return automatic[0]


def test_a_worker_thread_opens_no_window_and_no_process(automatic):
    assert automatic[1].strip() == "agg [] False []"


def test_the_report_has_every_part_and_asks_for_nothing_outside(page):
    assert set(page.figures) == {
        *("Accuracy", "Confusion matrices", "Corrected skill metrics", "ERD over the scalp"),
        *("ERD over time and frequency", "What tells the tasks apart", "Power and LDA-score"),
        *("Run 1", "Run 2", "Run 4"),
        "ERD of the surface Laplacian",
    }
    assert "not available" not in page.text
    assert all(address.startswith(("data:", "#")) for address in page.addresses)
    assert page.text.index("SIMULATED") < page.text.index("did 4 runs")
    # This cap lacks two of the protocol's nine channels for the metrics.
    used = "Butterworth, 8 to 30 Hz, order 4; C3, C4, Cz, FC3, FC4, CP3, CP4. Ledoit-Wolf"
    assert any(row[0] == "Raw metrics" and row[1].startswith(used) for row in page.rows)
    assert "bcicoach report --full" in page.text


def test_users_text_stays_text(page):
    assert f"Session report: {ODD_ID}, session 1" in page.text
    assert '<script>alert("cap")</script>\\tmoved \\u202e' in page.text
    assert "script" not in page.tags


def test_runs_are_reported_as_recorded(session, results, page):
    for done, run in zip(session.status.done, results.runs, strict=True):
        assert run.row["window_accuracy"] == done.outcome.window_accuracy
        assert run.row["raw_class_dis"] == done.outcome.skill.class_dis
        assert results.confusion(run.online).to_numpy().tolist() == done.outcome.confusion
    outcome = session.status.done[1].outcome
    shares = [f"{share:.1%}" for share in (outcome.window_accuracy, outcome.trial_accuracy)]
    # Guessing gets more than 11 of 16 right in 3.8% of tries, and more than 10 in 10.5%.
    assert ["2", "feedback", "16", *shares, "68.8%"] in [row[:6] for row in page.rows]


def test_mishaps_are_told(page):
    assert "Trials voided: 1." in page.text and "Stopped or cut short: run 3." in page.text
    assert any(row[:2] == ["2", "3"] and "by the experimenter" in row[-1] for row in page.rows)


def test_latency_is_summed_up(folder):
    run = load_batch(find_recordings([folder]).batches[0], ReadOptions())[0][2]
    ramp_ms = np.arange(101.0)
    timed = {
        "latency": np.c_[ramp_ms, ramp_ms, 2 * ramp_ms],
        "painting": np.c_[ramp_ms, 3 * ramp_ms],
    }
    run = replace(run, log=replace(run.log, **timed))
    row = run_row(run, measure_run(run), Blinding())
    assert [row[f"{name}_median_ms"] for name in ("decision", "delivery", "paint")] == [
        50,
        100,
        150,
    ]
    assert row["decision_p99_ms"] == 99


def test_cross_validation_is_that_of_evaluate(session, results):
    evaluated = evaluate([done.path for done in session.status.done[:2]]).to_json()["runs"]
    for run, expected in zip(results.runs, evaluated, strict=False):
        assert run.row["rwcv_accuracy"] == expected["rwcv_accuracy"] > 0.7


def test_cross_validation_is_judged_by_shuffles_of_its_own_trials(session, results, page):
    (run,) = evaluate([session.status.done[0].path]).runs
    shuffles = permutation_test(run.decoder, run.training)
    assert results.runs[0].row["rwcv_chance_bound"] == shuffles.chance_bound
    assert "beat shuffled labels in 3 of 3 runs" in page.text


def test_corrected_metrics_are_of_each_run_alone(session, results):
    live = session.status.done[3].outcome
    clean = sum(not trial.void and not trial.artefact for trial in live.trials)
    assert results.runs[3].assessment.trials == clean < live.assessment.trials


def test_the_planted_decrease_is_found_where_it_was_planted(results):
    percent = results.to_json()["sessions"][0]["erd"]["percent"]
    for task, opposite, same_side in (("left", "C4", "C3"), ("right", "C3", "C4")):
        assert min(percent[task], key=percent[task].get) == opposite
        assert percent[task][opposite] < min(-30, percent[task][same_side] - 15)


def test_erd_of_a_real_recording_equals_that_of_mne(data):
    files = [data / "eegmmidb" / f"S002R{run:02d}.edf" for run in (4, 8)]
    results = measure(files, protocol=QUICK, events="T1=left,T2=right")
    erd = results.to_json()["sessions"][0]["erd"]
    parts = []
    for file, run in zip(files, results.runs, strict=True):
        raw = mne.io.read_raw_edf(file, preload=True, verbose="error")
        events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2}, verbose="error")
        clean = events[[not trial["artefact"] for trial in run.trials]]
        options = {"baseline": None, "detrend": 1, "preload": True, "verbose": "error"}
        parts.append(mne.Epochs(raw, clean, {"left": 1, "right": 2}, -2.0, 4.5, **options))
    epochs = mne.concatenate_epochs(parts, verbose="error")
    hz = np.arange(8.0, 14.0)
    for name in ("left", "right"):
        power = epochs[name].compute_tfr(
            "morlet", hz, n_cycles=hz / 2, average=True, verbose="error"
        )
        power.apply_baseline((-1.5, -0.5), "percent", verbose="error").crop(0.5, 4.0)
        assert erd["trials"][name] == len(epochs[name]) >= 10
        expected = 100 * power.data.mean(axis=(1, 2))
        np.testing.assert_allclose([*erd["percent"][name].values()], expected, atol=1e-3)
    # This person's hands show in the Laplacian, each over the opposite side.
    left, right = (erd["laplacian_percent"][name] for name in ("left", "right"))
    assert left["C4"] < left["C3"] and right["C3"] < right["C4"]
    assert "what it would have decided" in summary(results)[0]


def _with_trend(results, shares, class_dis):
    """The two whole feedback runs, made to have these accuracies and corrected classDis."""
    runs = [run for run in results.runs if run.row["scored_trials"]]
    changed = [
        replace(
            run,
            trials=[
                {**t, "correct_windows": round(share * t["windows"]) - t["trial"] % 3}
                for t in run.trials
            ],
            assessment=replace(run.assessment, class_dis=Corrected(at, at - 0.1, at + 0.1, 0.1)),
        )
        for run, share, at in zip(runs, shares, class_dis, strict=True)
    ]
    return " ".join(
        summary(replace(results, sessions=[replace(results.sessions[0], runs=changed)]))
    )


def test_the_summary_claims_only_what_its_tests_support(results):
    decoder_only = _with_trend(results, (0.5, 0.9), (0.3, 0.42))
    assert "accuracy rose" in decoder_only and "does not show that the participant" in decoder_only
    assert "more distinct" not in decoder_only
    both = _with_trend(results, (0.5, 0.9), (0.3, 0.6))
    assert "more distinct" in both and "does not show" not in both
    worse = _with_trend(results, (0.9, 0.5), (0.6, 0.3))
    assert "accuracy fell" in worse and "less distinct" in worse


def test_damaged_runs_do_not_cost_the_report(folder, tmp_path, capsys, undrawn):
    copy = shutil.copytree(folder, tmp_path / "ses-1")
    first, second, third, _ = sorted(copy.glob("*.xdf"))
    first.write_bytes(b"")
    second.write_bytes(second.read_bytes()[: second.stat().st_size * 3 // 4])
    third.write_bytes(third.read_bytes().replace(b'"layout":', b'"lost!!":'))
    kept = len(open_run(second).outcome.trials)
    main_exits(0, "report", copy, "--out", tmp_path / "r.html", "--json", "--decoder", "mdm")
    document = json.loads(capsys.readouterr().out)
    assert [(run["run"], run["completed"]) for run in document["runs"]] == [(2, False), (4, True)]
    assert document["runs"][0]["trials"] == kept and document["runs"][0]["decoder"] == "adaptive"
    text = Page(tmp_path / "r.html").text
    assert "Left out: 2 recordings" in text and "taken as recorded, without --decoder" in text
    assert f"{first.name} is left out" in text and f"{third.name} is left out" in text


def test_a_run_without_trials_has_a_report(session, tmp_path):
    page = Page(write_report(session.status.done[2].path, tmp_path / "r.html", full=True))
    assert "No trial was decoded online." in page.text and not page.figures


def test_a_file_is_never_overwritten(folder, tmp_path):
    out = tmp_path / "mine.html"
    out.write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        write_report([folder], out)
    with pytest.raises(InputError, match="Cannot write"):
        write_report([folder], out / "below.html")
    assert out.read_text() == "mine"


def test_unmapped_cues_are_refused_with_the_markers(data, tmp_path, capsys):
    main_exits(2, "report", data / "eegmmidb/S002R04.edf", "--out", tmp_path / "r.html")
    assert "'T1' (7)" in capsys.readouterr().err and not any(tmp_path.iterdir())


def test_days_are_reported_together(tmp_path, undrawn):
    protocol = brief(trials=4, signal={"step_s": 0.25})
    for start in ("new", "continue"):
        run_session(tmp_path, protocol, simulated=small_participant(labels=FEW), start=start)
    results = measure(tmp_path)
    page = Page(save_report(results, tmp_path / "r.html"))
    assert results.kind == "participant" and "did 3 runs in 2 sessions" in page.text
    assert [row[:2] for row in page.rows[1:4]] == [
        ["1.1", "calibration"],
        ["1.2", "feedback"],
        ["2.1", "feedback"],
    ]
    assert "not available" not in page.text


def test_an_accuracy_under_a_warning_is_marked(results, undrawn):
    (session,) = results.sessions
    assert session.look.kind == "sensorimotor" and not results.to_json()["confounded"]
    first, run, *later = session.runs
    said = [replace(it, warnings=("closed_eyes_confound",)) for it in run.said]
    runs = [first, replace(run, said=said, row={**run.row, "confounded": True}), *later]
    warned = replace(results, sessions=[replace(session, runs=runs)])
    caution = "⚠ The accuracy in run 2 may come from eyes"
    assert caution in " ".join(summary(warned)) and warned.to_json()["sessions"][0]["confounded"]
    by_run = next(it for it in accuracy_section(warned) if isinstance(it, Table))
    assert ["⚠" in row[4] for row in by_run.rows] == [False, True, False, False]
    by_person = participants_section(replace(warned, of_study=True))[0]
    assert sum("⚠" in str(cell) for cell in by_person.rows[0]) == 2


def test_the_look_passes_over_runs_without_trials(session):
    run = open_run(session.status.done[0].path)
    chosen_and_stopped = replace(run, outcome=Outcome(("left", "feet")))
    assert look_at_runs([run, chosen_and_stopped]).sentence == look_at_runs([run]).sentence
    # A session of visual imagery that ends after its stimulation has no imagery run at all.
    with pytest.raises(DataError, match="No imagery trial"):
        look_at_runs([])
