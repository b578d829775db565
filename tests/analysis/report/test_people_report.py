"""Measures and answers in a study's report and export."""

import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest

from analysis.export import write_export
from analysis.export.tables import BLIND_ANSWERS
from analysis.report import measure
from analysis.report.document import Page, render
from analysis.report.measure.people import relate_people, resting_mu
from analysis.report.measure.study import compared_values
from analysis.report.sections.answers import answers_section, guessing_verdict
from analysis.report.sections.people import people_section, people_verdict
from analysis.spectral.rest import MU_FREQUENCY, MU_HEIGHT, Peak, SiteSpectrum
from tests.app.sessions import assign, run_session, tiny, tiny_participant

STUDY = {
    "blind": True,
    "blind_to_end": True,
    "conditions": [{"name": "active"}, {"name": "inert", "feedback": "sham"}],
}
WORDS = '=1+1\t"<b>the bar</b>" lied\nto me'


def answer(question, kind, given, options, run=None):
    entry = {"action": "answer", "question": question, "kind": kind, "text": f"{question}?"}
    return json.dumps(
        entry | {"answer": given, "options": options, "run": run, "by": "participant"}
    )


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """One person in each condition, and each sees through it."""
    out, protocol, rows = tmp_path_factory.mktemp("people"), tiny(study=STUDY), {}
    for name in ("P1", "P2", "P3"):
        condition = assign(out, protocol, name, simulated=True).name
        if condition in rows:
            continue
        real = condition == "active"
        rows[condition] = f"sub-{name.lower()};{'20,5;L' if real else '40;R'};{condition}\n"
        folder = run_session(out, protocol, name, tiny_participant()).state.folder.path
        lines = [
            answer("effort", "scale", 2 if real else 5, [1, 7], 2),
            answer("control", "scale", 7 if real else None, [1, 7], 2),
            answer("strategy", "text", "squeezing" if real else WORDS, []),
            answer("feedback_real", "choice", "yes" if real else "no", ["yes", "no", "unsure"]),
        ]
        with next(folder.glob("*_journal.jsonl")).open("a") as journal:
            journal.write("\n".join(lines) + "\n")
    (out / "Participants.csv").write_text("ID;Age;Handedness;given\n" + "".join(rows.values()))
    return out


@pytest.fixture(scope="module")
def opened(study, tmp_path_factory):
    return shutil.copytree(study, tmp_path_factory.mktemp("opened") / "study")


@pytest.fixture(scope="module")
def unblinded(opened):
    return measure(opened, jobs=1, unblind=True)


def told(results):
    """All that the report and its JSON say of the answers."""
    page = Page("", "", [], [*guessing_verdict(results)], {"": answers_section(results)})
    return render(page) + json.dumps(results.to_json()["answers"])


def test_an_open_report_has_the_answers_by_condition(unblinded, undrawn):
    found = unblinded.to_json()["answers"]
    efforts = {it["condition"]: it["mean"] for it in found["means"] if it["question"] == "effort"}
    assert efforts == {"active": 2, "inert": 5} and len(found["given"]) == 8
    text = told(unblinded)
    assert "1 of 1 people with real feedback and 0 of 1" in text and "too few to tell" in text
    assert "&lt;b&gt;the bar" in text and "(skipped)" in text


def test_the_blinding_is_said_to_fail_when_enough_people_see_through_it(unblinded):
    sessions = [
        replace(it, participant=f"{it.participant}{n}") for it in unblinded.sessions for n in "abcd"
    ]
    verdict = " ".join(guessing_verdict(replace(unblinded, sessions=sessions)))
    assert "They guessed better than chance (p = 0.014)" in verdict


def test_a_blind_report_is_the_same_whoever_gave_which_answers(study, undrawn):
    blind = measure(study, jobs=1)
    first, second = blind.sessions
    swapped = [replace(first, answers=second.answers), replace(second, answers=first.answers)]
    text = told(blind)
    assert text == told(replace(blind, sessions=swapped))
    assert '"mean": 3.5' in text and "Withheld: control, feedback_real and strategy" in text
    assert "squeezing" not in text and "group A" not in text
    assert blind.answers.guessing is None
    assert [*blind.people.measures] == ["Age", "Handedness"]
    assert replace(blind, sessions=[first], of_study=False).answers.rows.empty


def test_answers_after_a_run_that_was_repeated_count_nowhere(unblinded):
    session = unblinded.sessions[0]
    runs = [replace(run, status=replace(run.status, repeated=True)) for run in session.runs]
    rows = replace(unblinded, sessions=[replace(session, runs=runs)]).answers.rows
    assert set(rows["after"]) == {"1.end"}


def test_two_people_are_drawn_and_called_too_few(unblinded, undrawn):
    assert "too few people" in " ".join(people_verdict(unblinded))
    drawn = [getattr(part, "name", None) for part in people_section(unblinded)]
    assert {"Skill and Age", "Skill and Handedness"} <= set(drawn)
    found = json.loads(json.dumps(unblinded.to_json()["people"]))
    assert sorted(it["Age"] for it in found["measures"].values()) == [20.5, 40]
    assert (found["relations"], found["untested"]) == ([], ["Age", "Handedness", "given"])


def test_a_study_with_no_feedback_run_relates_nothing(unblinded):
    values = compared_values(unblinded.counted_table.query("kind == 'calibration'"))
    assert relate_people(unblinded.table.measures, values).to_json()["outcomes"] == {}


def test_the_mu_peak_is_that_of_the_first_rest_with_open_eyes(unblinded):
    def rest(*sites):
        spectra = [SiteSpectrum("", motor, (), eyes, 60, [], [], p) for motor, eyes, p in sites]
        return replace(unblinded.runs[0], rest=spectra)

    first = rest(
        *((True, "eyes_open", peak) for peak in (Peak(11.0, 8.0), None)),
        *(
            (motor, eyes, Peak(9.0, 20.0))
            for motor, eyes in [(True, "eyes_closed"), (0, "eyes_open")]
        ),
    )
    mu = resting_mu([first, rest((True, "eyes_open", Peak(12.0, 5.0)))])
    assert mu.to_dict("records") == [{MU_HEIGHT: 4.0, MU_FREQUENCY: 11.0}]


@pytest.mark.parametrize("blind", [True, False])
def test_bids_has_the_measures_the_answers_and_unless_blind_the_condition(
    study, opened, tmp_path, blind
):
    done = write_export(study if blind else opened, tmp_path, unblind=not blind)
    assert done.notices.count(BLIND_ANSWERS) == blind
    people = pd.read_csv(done.folders["bids"] / "participants.tsv", sep="\t")
    assert people.set_index("age")["handedness"].to_dict() == {20.5: "left", 40: "right"}
    if blind:
        assert [*people] == ["participant_id", "age", "handedness"]
    else:
        assert people.set_index("age")["condition"].to_dict() == {20.5: "active", 40: "inert"}
    (subject,) = people.query("age == 40")["participant_id"]
    (file,) = done.folders["bids"].glob(f"{subject}/ses-1/beh/*_task-questions_beh.tsv")
    theirs = pd.read_csv(file, sep="\t", index_col="question")["answer"].dropna()
    words = "'" + WORDS.replace("\t", "\\t").replace("\n", "\\n")
    assert theirs.to_dict() == {"effort": "5", "strategy": words, "feedback_real": "no"}
