"""Yoked participants, and their donors."""

import contextlib
import re
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from acquisition.errors import InputError
from analysis.protocol_files import load_protocol
from analysis.runs.run_file import open_run
from app.runtime.storage.assignments import read_assignments
from app.runtime.storage.conditions import condition_at
from protocols.definition.loading import amended, parse_toml
from protocols.errors import ProtocolError
from tests.app.commands import saved
from tests.app.sessions import assign, do, fly, open_session, run_until, tiny, tiny_participant

MANUAL = Path(__file__).parents[3] / "docs/tutorials/controlled-study.md"
REAL, YOKED = {"name": "real"}, {"name": "placebo", "feedback": "yoked"}


def study(*conditions, order, runs=1):
    """A blind study whose list begins with these conditions."""
    for seed in range(10_000):
        protocol = tiny(runs=runs, study={"conditions": conditions, "seed": seed, "blind": True})
        if [condition_at(protocol.study, n).name for n in range(len(order))] == order:
            return protocol
    raise AssertionError("no seed gives this order")


def take_part(out, protocol, participant, **plan):
    seed = len(list(out.glob("sub-*/ses-*")))
    head = tiny_participant(seed=seed)
    return fly(open_session(out, protocol, participant, head, seed=seed, **plan))


def felt(run):
    """The bar at each step, positive on the cued side."""
    table = open_run(run.path).updates()
    length = table["bar_length"]
    return np.where(table["bar_class"] == table["cue"], length, -length)[
        np.isfinite(length)
    ].tolist()


def feedback(session):
    return [felt(run) for run in session.status.done if run.setup.run.kind == "feedback"]


def given(out):
    return [(it.participant, it.place, it.yoked_to) for it in read_assignments(out)]


def test_yoked_places_wait_for_a_donor_each_and_then_get_their_runs_day_for_day(tmp_path):
    protocol = study(REAL, YOKED, order=["placebo", "placebo", "real", "real"], runs=2)
    first = {name: take_part(tmp_path, protocol, name) for name in "ABCD"}
    assert given(tmp_path) == [("A", 3, None), ("B", 1, "A"), ("C", 4, None), ("D", 2, "C")]
    assert feedback(first["B"]) == feedback(first["A"]) != feedback(first["C"])
    assert feedback(first["D"]) == feedback(first["C"])
    assert (
        open_run(first["D"].status.done[2].path).log.about["yoked_to"] == "sub-C_ses-1_run-03.xdf"
    )
    second = {name: take_part(tmp_path, protocol, name, start="continue") for name in "ABD"}
    assert feedback(second["B"]) == feedback(second["A"]) != feedback(first["A"])
    assert feedback(second["D"]) == feedback(first["C"])  # C has not come back yet.
    assert "no one to be yoked to" in first["A"].monitor.notices[0]
    for session in (first["B"], second["B"]):
        told = " ".join(session.monitor.notices)
        told += session.state.folder.file("journal.jsonl").read_text()
        assert session.condition_name is None and not re.search("yoke|placebo|donor|sub-A", told)


def test_aborted_and_repeated_runs_are_never_given_and_a_skip_keeps_the_pairing(tmp_path):
    protocol = study(REAL, YOKED, order=["real", "placebo"], runs=3)
    with contextlib.closing(open_session(tmp_path, protocol, "donor")) as donor:
        do(donor, "start_run", "accept_model")
        run_until(donor, 2, donor.repeat_run)
        do(donor, "start_run", "start_run", "repeat_run", "start_run")
        run_until(donor, 3, lambda: donor.command("stop"))
    _, first, _, second, _ = feedback(donor)
    by_path = amended(
        protocol,
        name="other",
        study={"conditions": [{**YOKED, "yoked_to": str(donor.state.folder.path)}]},
    )
    assert feedback(take_part(tmp_path, by_path, "Y1")) == [first, second, first]
    with contextlib.closing(open_session(tmp_path, protocol, "Y2")) as yoked:
        do(yoked, "start_run", "accept_model", "skip_run", "start_run")
    assert feedback(yoked) == [second]


def test_someone_unfinished_or_of_another_condition_or_kind_is_no_donor(tmp_path):
    conditions = (REAL, {"name": "plain", "panel": False}, {**YOKED, "donor_condition": "real"})
    protocol = study(*conditions, order=["real", "plain", "placebo"], runs=2)
    with contextlib.closing(open_session(tmp_path, protocol, "A")) as unfinished:
        do(unfinished, "start_run", "accept_model", "start_run")
    take_part(tmp_path, protocol, "B")
    assert assign(tmp_path, protocol, "C", simulated=True).name != "placebo"
    fly(open_session(tmp_path, protocol, "A", start="resume"))
    assert assign(tmp_path, protocol, "D", simulated=True).name == "placebo"
    assert given(tmp_path)[-1] == ("D", 3, "A")
    assert "placebo" not in {assign(tmp_path, protocol, name).name for name in "ABCDEF"}


def test_a_donor_whose_data_are_withdrawn_is_replaced_on_the_record(tmp_path):
    protocol = study(REAL, YOKED, order=["real", "real", "placebo"])
    sessions = {name: take_part(tmp_path, protocol, name) for name in "ABC"}
    shutil.rmtree(tmp_path / "sub-A")
    later = take_part(tmp_path, protocol, "C", start="continue")
    assert feedback(later) == feedback(sessions["B"])
    assert given(tmp_path)[-1] == ("C", 3, "B")
    assert "The sessions of A are not in" in later.monitor.notices[0]
    shutil.rmtree(tmp_path / "sub-B")
    with pytest.raises(InputError, match="Put its earlier participants' folders back"):
        assign(tmp_path, protocol, "C", simulated=True)


def test_no_run_starts_without_its_bar_once_the_named_donor_is_gone(tmp_path):
    named = {**YOKED, "yoked_to": str(tmp_path / "sub-A" / "ses-1")}
    protocol = study(REAL, named, order=["real", "placebo"])
    take_part(tmp_path, protocol, "A")
    assert assign(tmp_path, protocol, "B", simulated=True).name == "placebo"
    shutil.rmtree(tmp_path / "sub-A")
    with pytest.raises(InputError, match="Put its earlier participants' folders back"):
        assign(tmp_path, protocol, "B", simulated=True)


@pytest.mark.parametrize("yoked_to", ["", "recordings/sub-P01/ses-1"])
def test_the_manuals_example_runs_from_an_empty_folder(tmp_path, yoked_to):
    example = re.search(r"```toml\n(\[study\].*?)```", MANUAL.read_text("utf-8"), re.DOTALL)[1]
    settings = parse_toml(example, "the manual")["study"]
    if yoked_to:
        settings["conditions"][-1] = {"name": "yoked", "feedback": "yoked", "yoked_to": yoked_to}
    protocol, out = load_protocol(saved(tiny(study=settings), tmp_path)), tmp_path / "recordings"
    sessions = [take_part(out, protocol, f"P0{n}") for n in range(1, 7)]
    assigned = {
        it.participant: (it, s) for it, s in zip(read_assignments(out), sessions, strict=True)
    }
    assert set(Counter(it.condition for it, _ in assigned.values()).values()) == {2}
    for it, session in assigned.values():
        if it.condition == "yoked":
            assert feedback(session) == feedback(assigned[it.yoked_to or "P01"][1])


def test_a_study_that_could_never_have_a_donor_is_refused_before_anyone_starts(tmp_path):
    with pytest.raises(ProtocolError, match="no condition gives real feedback"):
        tiny(study={"conditions": [YOKED, {"name": "sham", "feedback": "sham"}]})
    elsewhere = {**YOKED, "yoked_to": str(tmp_path / "misspelt")}
    with pytest.raises(ProtocolError, match="no feedback run was completed"):
        open_session(tmp_path / "out", tiny(study={"conditions": [REAL, elsewhere]}))
