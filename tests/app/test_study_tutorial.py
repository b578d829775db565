"""The study tutorial's protocol and commands, with all that goes wrong in a study.

The commands run in this process, with seeds, and with no windows, sound or reports of single
sessions. In place of the simulator's stream each gets a participant at top speed, who answers every
question, and whose header does not say that it is simulated. Only an earlier rehearsal's does.
"""

import contextlib
import io
import json
import re
import shlex
import shutil
from collections import Counter
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import analysis.report
from analysis.protocol_files import load_protocol
from analysis.report import measure
from analysis.report.measure.study import ACCURACY
from analysis.report.sections.summary import summary
from analysis.runs.run_file import open_run
from analysis.runs.run_metrics import measure_run
from app.cli.main import main
from app.runtime.autopilot import Autopilot
from app.runtime.storage.assignments import read_assignments
from processing.decoders import permutation
from protocols.definition.loading import resized
from tests.analysis.report.pages import Page
from tests.app.sessions import Prompted, assign, run_session, tiny_participant, wait_for

pytestmark = pytest.mark.timeout(900)

TUTORIAL = Path(__file__).parents[2] / "docs/tutorials/controlled-study.md"
CAPS = {"16": ("C3", "Cz", "C4", "Fz"), "20": ("Pz", "C3", "Cz", "C4", "Fz")}
MISHAPS = {
    ("P02", 1): "restart",
    ("P03", 1): "calibrate anew",
    ("P04", 1): "crash",
    ("P05", 2): "restart",
    ("P06", 2): "repeat",
}


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", TUTORIAL.read_text("utf-8"), re.DOTALL)


def commands():
    """Each of the page's commands as words, with its loops written out."""
    for block in blocks("sh"):
        loop = re.fullmatch(r"for id in (.*); do\n(.*)\ndone\n", block)
        lines = [loop[2].replace("$id", it) for it in loop[1].split()] if loop else None
        yield from map(shlex.split, lines or block.splitlines())


class Unlucky(Autopilot):
    """Has one mishap, and meets it as an experimenter at the console would. Gives answers."""

    def __init__(self, mishap, answers, session, *arguments):
        super().__init__(session, *arguments)
        self.mishap, self.answers = mishap, answers

    def tick(self):
        session, status = self.session, self.session.status
        is_ready = status.stage == "ready" and status.remaining
        if is_ready and status.remaining[0].kind == "feedback":
            prompts = {"restart": (3, session.repeat_run), "crash": (5, self.crash)}
            if self.mishap in prompts:
                trial, prompt = prompts[self.mishap]
                session.source.prompts[status.run_number, trial, "cue"] = prompt
                self.mishap = None
        is_due = {"calibrate anew": status.stage == "review", "repeat": is_ready and status.done}
        if status.stage == "asking":
            session.answer(self.answers[status.question.name], status.question)
        elif is_due.get(self.mishap):
            self.mishap = None
            session.repeat_run()
        elif session.status is status:
            super().tick()

    def crash(self):
        """Keep the session's folder as it is in the middle of the run."""
        wait_for(lambda: self.session.live.recorder.samples_written)
        ignore = shutil.ignore_patterns("*.lock")
        shutil.copytree(self.session.state.folder.path, "crashed", ignore=ignore)
        self.done = True


class Reader:
    """Follows the tutorial in the present folder, and keeps what was seen on the way."""

    def __init__(self, patch):
        self.patch, self.folder = patch, Path.cwd()
        self.out = self.folder / "study"
        self.counted, self.results, self.served = {}, {}, ""
        self.days, self.cap = Counter(), ()
        Path("pilot.toml").write_text("\n".join(blocks("toml")), "utf-8")
        self.protocol = load_protocol("pilot.toml")
        run_session(self.out, resized(self.protocol, 2, 1), "P01", tiny_participant(seed=99))
        (self.out / "participants.csv").write_text(*blocks("csv"), "utf-8")
        for program, *words in commands():
            assert program == "bcicoach"
            getattr(self, words[0], self.call)(*words)

    def call(self, *words):
        with contextlib.redirect_stdout(io.StringIO()) as said, pytest.raises(SystemExit) as ended:
            main(words)
        assert ended.value.code == 0, words
        return said.getvalue()

    def simulate(self, *words):
        self.served = self.call(*words, "--duration", "0")
        self.cap = CAPS[words[words.index("--channels") + 1]]

    def run(self, *words):
        """The planted effect: only those with genuine feedback have any control."""
        name = words[words.index("--participant") + 1]
        self.days[name] += "--resume" not in words
        day, number, pilots = self.days[name], int(name[1:]), []
        kind = "good" if assign(self.out, self.protocol, name).name == "genuine" else "no-control"
        answers = {"effort": day + (kind == "good"), "strategy": f"I squeezed, said {name}"}
        answers["feedback_real"] = "yes" if kind == "good" or day < 3 else "no"

        def connect(stream):
            assert f"'{stream}'" in self.served
            source = Prompted(tiny_participant(seed=number, kind=kind, skill=1.0, labels=self.cap))
            source.header = replace(source.header, simulated=False)
            return source

        def pilot(*arguments):
            mishap = None if "--resume" in words else MISHAPS.get((name, day))
            pilots.append(Unlucky(mishap, answers, *arguments))
            return pilots[0]

        self.patch.setattr("acquisition.live.amplifier.find_amplifier", str)
        self.patch.setattr("app.runtime.sources.LslSource", connect)
        self.patch.setattr("app.runtime.autopilot.Autopilot", pilot)
        # The same head every day, in another order of trials.
        self.call(
            *words, "--headless", "--no-sound", "--no-report", "--seed", str(100 * day + number)
        )
        session = pilots[0].session
        if Path("crashed").exists():
            shutil.rmtree(session.state.folder.path)
            Path("crashed").rename(session.state.folder.path)
        self.counted[name, day] = [
            (name, run.setup.session, run.setup.run_number, run.outcome.window_accuracy)
            for run in session.status.done[-1 if "--runs" in words else -2 :]
        ]

    def report(self, *words):
        name = words[words.index("--out") + 1]

        def kept(*paths, **options):
            return self.results.setdefault(name, measure(*paths, **options))

        if "--unblind" in words:
            shutil.copytree(self.out, "still-blind")
        with self.patch.context() as patch:
            patch.setattr(analysis.report, "measure", kept)
            self.call(*words, "--jobs", "1")


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    measured = {}

    def measure_once(run):
        """Every report and the export would cross-validate the same file again."""
        if run.path.name not in measured:
            measured[run.path.name] = measure_run(run)
        return measured[run.path.name]

    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("tutorial"))
        patch.setattr("app.cli.presenting.TICK_S", 0.01)
        patch.setattr(permutation, "MOST_SHUFFLES", permutation.FEWEST_SHUFFLES)
        # Nobody sees a day's summary or a figure here, and both have tests of their own.
        patch.setattr("app.runtime.session.summarise_day", lambda *files: None)
        patch.setattr(Figure, "savefig", lambda figure, file, **options: file.write(b"<svg/>"))
        patch.setattr("analysis.runs.loaded_runs.open_run", cache(open_run))
        for module in ("analysis.report.measure.sessions", "analysis.export.tables"):
            patch.setattr(import_module(module), "measure_run", measure_once)
        yield Reader(patch)


@pytest.fixture(scope="module")
def seen(reader):
    """The feedback runs that are to count, as the experimenter saw them end."""
    runs = [run for _, day in sorted(reader.counted.items()) for run in day]
    table = pd.DataFrame(runs, columns=["participant", "session", "run", "accuracy"])
    real = (it for it in read_assignments(reader.out) if it.study == "pilot")
    table["condition"] = table["participant"].map({it.participant: it.condition for it in real})
    return table.assign(place=table.groupby("participant").cumcount() + 1)


@pytest.fixture(scope="module")
def results(reader):
    return reader.results["interim.html"]


def test_every_cell_holds_the_right_run_of_the_right_person(seen, results):
    keys = ["participant", "place", "session", "run"]
    assert results.to_json()["study"]["cells"] == seen[keys].to_dict("records")
    values = results.study.values.query("metric == @ACCURACY")
    assert values["value"].tolist() == seen["accuracy"].tolist()
    groups = Counter(zip(values["condition"], seen["condition"], strict=True))
    assert sorted(code for code, _ in groups) == ["group A", "group B", "group C"]
    assert list(groups.values()) == [2 * 5] * 3


def test_the_planted_effect_is_found_and_no_other(seen, results):
    anova = results.study.condition_by_run[ACCURACY]
    assert (anova.participants, anova.left_out) == (6, ())
    assert anova.effects.query("p < 0.05").index.tolist() == ["condition"]
    values = results.study.values.query("metric == @ACCURACY")
    best = values.groupby("condition")["value"].mean().idxmax()
    controllers = seen.query("condition == 'genuine'")["participant"]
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
    assert "6 participants did 36 runs in 18 sessions, with 432 trials" in text
    assert "left out of the results: 5 runs" in text and "Simulated runs are left out" in text


def test_the_report_is_blind_until_it_is_unblinded(reader, seen, results):
    page = Page(reader.folder / "interim.html")
    everything = (page.text + json.dumps(results.to_json()["runs"])).casefold()
    for clue in ("genuine", "sham", "yoked", "seed 4711", "= 4711"):
        assert clue not in everything
    assert "differed between conditions (group A" in page.text
    assert ["P03", "1.3", "1.4", "2.1", "2.2", "3.1"] in page.rows
    assert "Withheld: feedback_real and strategy" in page.text and "squeezed" not in page.text
    assert "genuine" in Page(reader.folder / "final.html").text

    two = [reader.folder / "still-blind" / name for name in ("sub-P02", "sub-P03")]
    unblinded = measure(two, unblind=True).run_table
    named, given = (set(it["participant"] + it["condition"]) for it in (unblinded, seen))
    assert len(named) == 2 and named < given


def test_the_export_has_every_run_with_its_condition_on_every_day(reader, seen):
    runs = pd.read_csv(reader.folder / "results/tables/runs.csv")
    both = seen.merge(runs, on=["participant", "session", "run", "condition"])
    assert both["window_accuracy"].tolist() == pytest.approx(seen["accuracy"].tolist())
    assert both["feedback"].tolist() == seen["condition"].replace("genuine", "real").tolist()
    assert len(list(reader.folder.glob("results/bids/sub-*/ses-*/eeg/*.vhdr"))) == len(runs) == 41


def test_the_final_report_has_the_people_and_their_answers(reader):
    page, found = Page(reader.folder / "final.html"), reader.results["final.html"].to_json()
    assert "too few people to relate skill" in page.text
    assert ["P03", "26", "right", "–"] in page.rows
    assert {"Skill and age", "Skill and handedness", "Answers: effort"} <= set(page.figures)
    efforts = {(it["condition"], it["after"]): it for it in found["answers"]["means"]}
    assert {key: (it["mean"], it["count"]) for key, it in efforts.items()} == {
        (condition, after): (int(after[0]) + (condition == "genuine"), 2)
        for condition in ("genuine", "sham", "yoked")
        for after in ("1.2", "1.3", "2.1", "2.2", "3.1")
    }
    assert "2 of 2 people with real feedback and 0 of 4" in page.text


def test_bids_has_the_people_their_answers_and_the_larger_cap(reader, seen):
    def tables(pattern):
        files = sorted(reader.folder.glob(f"results/bids/{pattern}.tsv"))
        return [pd.read_csv(file, sep="\t") for file in files]

    (people,) = tables("participants")
    assert people["age"].tolist() == [23, 31, 26, 44, 21, 35]
    assert people["condition"].tolist() == seen.groupby("participant")["condition"].first().tolist()
    crashed = tables("sub-P04/ses-*/beh/*")
    asked = ["effort", "effort", "strategy", "feedback_real"]
    assert [it["question"].tolist() for it in crashed] == [asked, asked, asked[1:]]
    for name in people["participant_id"]:
        caps = [tuple(it["name"]) for it in tables(f"{name}/ses-*/eeg/*_channels")]
        assert set(caps[:-1]) == {CAPS["16"]} and caps[-1] == CAPS["20"]
