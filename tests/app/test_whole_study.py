"""A blind study of three conditions, twelve people and two days, with all that goes wrong in one.

The twelve are simulated, and their streams do not say so. Only the rehearsal's does.
"""

import json
import shutil
from collections import Counter
from dataclasses import replace

import pandas as pd
import pytest

from analysis.report import measure, save_report
from analysis.report.measure.study import ACCURACY
from analysis.report.sections.summary import summary
from app.runtime.session import Session
from app.runtime.starts import Plan
from app.runtime.storage.assignments import read_assignments
from tests.analysis.report.pages import Page
from tests.app.sessions import (
    Prompted,
    assign,
    do,
    idle,
    run_session,
    run_until,
    tiny,
    tiny_participant,
    wait_for,
)

pytestmark = pytest.mark.timeout(900)

CONDITIONS = [
    {"name": "veridical"},
    {"name": "placebo", "feedback": "sham", "panel": False},
    {"name": "borrowed", "feedback": "yoked", "panel": False},
]
PROTOCOL = tiny(
    trials=6,
    runs=2,
    decoder={"name": "csp-lda", "csp_pairs": 1},
    study={"blind": True, "blind_to_end": True, "seed": 4711, "conditions": CONDITIONS},
)
PEOPLE = [f"P{number:02d}" for number in range(1, 13)]
MISHAPS = {
    ("P02", 1): "restart",
    ("P03", 1): "calibrate anew",
    ("P04", 1): "crash",
    ("P05", 2): "restart",
    ("P06", 2): "repeat",
}


def sit_down(out, name, day, start):
    """The planted effect: only those with veridical feedback have any control."""
    kind = "good" if assign(out, PROTOCOL, name).name == "veridical" else "no-control"
    source = Prompted(tiny_participant(seed=PEOPLE.index(name), kind=kind, skill=1.0))
    source.header = replace(source.header, simulated=False)
    # The same head on both days, in another order of trials.
    plan = Plan(PROTOCOL, name, out, start, seed=100 * day + PEOPLE.index(name), report=False)
    idle(session := Session(plan, source))
    return session


def crash_and_resume(session, out, name):
    """The session's folder is put back as it was in the middle of the run."""
    folder, copy = session.state.folder.path, out.with_name("crashed")

    def crash():
        wait_for(lambda: session.live.recorder.samples_written)
        shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("*.lock"))
        session.command("stop")

    run_until(session, 5, crash)
    session.close()
    shutil.rmtree(folder)
    copy.rename(folder)
    return sit_down(out, name, 1, "resume")


def spend_day(out, name, day):
    """The two feedback runs that are to count, as the experimenter saw them end."""
    mishap = MISHAPS.get((name, day))
    session = sit_down(out, name, day, "new" if day == 1 else "continue")
    if day == 1:
        if mishap == "calibrate anew":
            do(session, "start_run", "repeat_run")
        do(session, "start_run", "accept_model")
    if mishap == "restart":
        run_until(session, 3, session.repeat_run)
    elif mishap == "repeat":
        do(session, "start_run", "repeat_run")
    elif mishap == "crash":
        session = crash_and_resume(session, out, name)
    status = do(session, "start_run", "start_run")
    assert (status.error, status.remaining) == (None, ())
    session.close()
    return [
        (name, run.setup.session, run.setup.run_number, run.outcome.window_accuracy)
        for run in status.done[-2:]
    ]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    out = tmp_path_factory.mktemp("whole") / "study"
    run_session(out, PROTOCOL, "P01", tiny_participant(seed=99, skill=1.0))
    runs = [run for day in (1, 2) for name in PEOPLE for run in spend_day(out, name, day)]
    seen = pd.DataFrame(runs, columns=["participant", "session", "run", "accuracy"])
    assigned = {a.participant: a.condition for a in read_assignments(out) if a.study == "coach"}
    seen = seen.assign(condition=seen["participant"].map(assigned))
    seen["place"] = seen.groupby("participant").cumcount() + 1
    return out, seen.sort_values(["participant", "place"], ignore_index=True)


@pytest.fixture(scope="module")
def results(study):
    return measure(study[0])


def test_every_cell_holds_the_right_run_of_the_right_person(study, results):
    _, seen = study
    keys = ["participant", "place", "session", "run"]
    assert results.to_json()["study"]["cells"] == seen[keys].to_dict("records")
    values = results.study.values.query("metric == @ACCURACY")
    assert values["value"].tolist() == seen["accuracy"].tolist()
    groups = Counter(zip(values["condition"], seen["condition"], strict=True))
    assert sorted(code for code, _ in groups) == ["group A", "group B", "group C"]
    assert list(groups.values()) == [4 * 4] * 3


def test_the_planted_effect_is_found_and_no_other(study, results):
    anova = results.study.condition_by_run[ACCURACY]
    assert (anova.participants, anova.left_out) == (12, ())
    assert anova.effects.query("p < 0.05").index.tolist() == ["condition"]
    values = results.study.values.query("metric == @ACCURACY")
    best = values.groupby("condition")["value"].mean().idxmax()
    controllers = study[1].query("condition == 'veridical'")["participant"]
    assert set(values.loc[values["condition"] == best, "participant"]) == set(controllers)


def test_what_went_wrong_is_named_and_counts_nowhere(results):
    fates = {
        (run.row["participant"], run.row["session"], run.row["run"]): run.status.label
        for run in results.runs
        if run.status.label
    }
    assert fates == {
        ("P02", 1, 2): "stopped, repeated",
        ("P03", 1, 1): "discarded, repeated",
        ("P04", 1, 2): "stopped, repeated",
        ("P05", 2, 1): "stopped, repeated",
        ("P06", 2, 1): "repeated",
    }
    assert not results.run_table["simulated"].any()
    assert any("simulated" in problem and "P01" in problem for problem in results.problems)
    text = " ".join(summary(results))
    assert "12 participants did 60 runs in 24 sessions, with 720 trials" in text
    assert "left out of the results: 5 runs" in text and "Simulated runs are left out" in text


def test_the_report_is_blind_until_it_is_unblinded(study, results, tmp_path):
    out, seen = study
    page = Page(save_report(results, tmp_path / "r.html"))
    everything = (page.text + json.dumps(results.to_json()["runs"])).casefold()
    for clue in (*(it["name"] for it in CONDITIONS), "sham", "yoked", "seed 4711", "= 4711"):
        assert clue not in everything
    assert "differed between conditions (group A" in page.text
    assert ["P03", "1.3", "1.4", "2.1", "2.2"] in page.rows

    unblinded = measure([out / "sub-P07", out / "sub-P08"], unblind=True).run_table
    named, given = (set(it["participant"] + it["condition"]) for it in (unblinded, seen))
    assert len(named) == 2 and named < given
