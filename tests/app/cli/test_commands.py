import json
import shutil
import struct
import sys

import numpy as np
import pytest

from analysis.runs.run_file import open_run
from protocols.definition.loading import builtin, parse_protocol
from tests.app.commands import call, saved
from tests.app.sessions import brief, run_session, short


@pytest.fixture(scope="module")
def run_files(tmp_path_factory):
    return [run.path for run in run_session(tmp_path_factory.mktemp("out"), short()).status.done]


def tampered(path, folder, old, new):
    content = path.read_bytes()
    assert content.count(old) == 1
    (folder / "tampered.xdf").write_bytes(content.replace(old, new))
    return folder / "tampered.xdf"


def test_the_demo_at_full_speed_opens_no_socket_and_is_decided_by_its_seed(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr("acquisition.live.lsl._pylsl", lambda: pytest.fail("LSL was started"))
    monkeypatch.setattr("socket.socket", lambda *_, **__: pytest.fail("a socket was opened"))
    words = ("demo", "--speed", "max", "--out", tmp_path, "--no-report", "--headless")
    protocol = saved(short(decoder={"refit_every": 2}), tmp_path)
    results = [call(capsys, *words, "--protocol", protocol, "--seed", seed) for seed in (1, 1, 2)]
    assert [code for code, _, _ in results] == [0, 0, 0]
    first, again, other = (out.split("Recordings:")[0] for _, out, _ in results)
    assert first == again != other
    assert "simulated" in first and "of windows right" in first
    assert len(list(tmp_path.glob("sub-simulated/ses-*/*.xdf"))) == 6


@pytest.mark.parametrize("has_screen", [True, False])
def test_the_demo_paints_the_bar_in_a_window_or_else_uses_the_terminal(
    tmp_path, capsys, monkeypatch, qapp, has_screen
):
    monkeypatch.setattr("app.cli.presenting.screen_problem", lambda: None if has_screen else "No.")
    monkeypatch.setattr("feedback.audio.speaker.Speaker.start", lambda _: None)
    monkeypatch.setattr("feedback.audio.speaker.Speaker.problem", "There is no audio device.")
    words = ("--speed", 8, "--out", tmp_path, "--protocol", saved(brief(trials=2), tmp_path))
    code, _, err = call(capsys, "demo", "--no-report", *words)
    assert (code, "in the terminal" in err, "no audio device" in err) == (0, not has_screen, True)
    assert (len(open_run(max(tmp_path.rglob("*.xdf"))).log.painting) > 10) == has_screen


def test_verify_passes_our_own_runs(run_files, capsys):
    code, out, _ = call(capsys, "replay", "--verify", *run_files)
    assert (code, out.count("identical")) == (0, 2)


@pytest.mark.parametrize("sample", [3, 1500, -1])
def test_verify_fails_if_one_bit_of_one_sample_is_altered(run_files, tmp_path, capsys, sample):
    row = open_run(run_files[1]).recording.raw[sample]
    altered = row.copy()
    altered[5] = np.nextafter(row[5], np.float32(np.inf))
    path = tampered(run_files[1], tmp_path, row.tobytes(), altered.tobytes())
    code, out, _ = call(capsys, "replay", "--verify", run_files[0], path)
    assert (code, "is not the one that was recorded" in out) == (1, True)


def test_verify_fails_if_a_decision_is_altered_and_allows_for_rounding(run_files, tmp_path, capsys):
    power = open_run(run_files[1]).log.updates[25, -1]
    for factor, code, said in ((1.01, 1, "power_muscle"), (1 + 1e-9, 0, "equal within")):
        old, new = (struct.pack("<d", value) for value in (power, power * factor))
        result = call(capsys, "replay", "--verify", tampered(run_files[1], tmp_path, old, new))
        assert (result[0], said in result[1]) == (code, True)


def test_verify_fails_if_a_metric_is_altered(run_files, tmp_path, capsys):
    stability = repr(open_run(run_files[1]).outcome.skill.class_stab["left"])
    old = stability.encode()
    content = run_files[1].read_bytes().replace(old, old[:2] + b"9" * (len(old) - 2))
    (tmp_path / "x.xdf").write_bytes(content)
    code, out, _ = call(capsys, "replay", "--verify", tmp_path / "x.xdf")
    assert (code, "differs in skill" in out) == (1, True)


def test_a_cut_file_is_recovered_to_a_copy_that_verifies(run_files, tmp_path, capsys):
    cut = tmp_path / "cut.xdf"
    cut.write_bytes(content := run_files[1].read_bytes()[:-9000] + bytes(4096))
    assert call(capsys, "recover", cut, "--out", tmp_path / "whole.xdf")[0] == 0
    assert cut.read_bytes() == content
    assert call(capsys, "replay", "--verify", tmp_path / "whole.xdf")[0] == 0


def test_evaluate_prints_one_json_document_with_the_promised_keys(run_files, capsys):
    code, out, _ = call(capsys, "evaluate", *run_files, "--json")
    calibration, feedback = json.loads(out)["runs"]
    assert (code, calibration["window_accuracy"], calibration["trial_accuracy"]) == (0, None, None)
    assert (feedback["file"], feedback["trials"]) == (str(run_files[1]), 6)
    for key in ("window_accuracy", "trial_accuracy", "rwcv_accuracy", "class_dis_p"):
        assert 0 <= feedback[key] <= 1
    assert set(feedback["rest_dis"]) == set(feedback["class_stab"]) == {"left", "right"}
    assert f"{feedback['class_dis']:.3f}" in call(capsys, "evaluate", *run_files)[1]


def test_a_files_name_stays_text(run_files, tmp_path, capsys):
    path = shutil.copy(run_files[1], tmp_path / "[bold]é[red].xdf")
    assert "[bold]é[red].xdf" in call(capsys, "evaluate", path)[1]


def test_every_real_file_opens_and_evaluates_or_says_what_is_missing(data, capsys):
    for path in sorted((data / "odd").iterdir()):
        assert call(capsys, "inspect", path)[0] == 0
        for stream in json.loads(call(capsys, "inspect", path, "--json")[1])["streams"]:
            assert {"name", "channels", "samples", "rate"} <= set(stream)
        code, _, err = call(capsys, "evaluate", path)
        assert (code, path.name in err, "of its own" in err) == (2, True, False), err


def test_replay_shows_feedback_from_a_real_recording(data, capsys):
    files = [data / "openbci" / f"rec0{n}.xdf" for n in (3, 4)]
    words = ("--events", "1=idle,2=left,3=right", "--headless", "--speed", "max")
    code, out, _ = call(capsys, "replay", *files, *words)
    assert code == 0
    assert out.count("of windows right") >= 28


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("demo --speed fast", "--speed"),
        ("demo --protocol lotte", "Did you mean lotte2017"),
        ("demo --decoder svm", "csp-lda"),
        ("demo --kind nobody", "good"),
        ("evaluate absent.xdf", "absent.xdf"),
        ("inspect .", "."),
        ("replay absent.edf --verify", "absent.edf"),
        ("run --stream x --participant P --network world", "--network"),
        ("run --stream x --participant P --continue --resume", "Give one"),
        ("streams --peer a,b", "--peer"),
        ("evaluate", "Missing argument"),
    ],
)
def test_bad_input_exits_2_with_the_cause(capsys, words, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, out, err = call(capsys, *words.split())
    assert (code, out, said in err) == (2, "", True), err


def test_protocols_lists_prints_and_checks(tmp_path, capsys):
    assert "schumacher2015" in call(capsys, "protocols")[1]
    text = call(capsys, "protocols", "sousa2017")[1]
    assert parse_protocol(text, "printed") == builtin("sousa2017")
    (tmp_path / "p.toml").write_text(text)
    assert "is valid" in call(capsys, "protocols", tmp_path / "p.toml", "--check")[1]
    (tmp_path / "p.toml").write_text(text.replace("end_s", "ends"))
    assert call(capsys, "protocols", tmp_path / "p.toml", "--check")[0] == 2


def test_doctor_gives_the_remedy_for_each_failure(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("app.checks.audio_problem", lambda: None)
    monkeypatch.setattr("app.checks.output_devices", lambda: ["speaker"])
    monkeypatch.setattr("app.checks.MIN_FREE_BYTES", 1)
    with monkeypatch.context() as refusing:
        refusing.setenv("WAKEPY_FORCE_FAILURE", "1")
        code, out, _ = call(capsys, "doctor", "--out", tmp_path / "new")
    assert code == 0 and "WARN   Awake  bcicoach cannot keep" in out
    assert ("Visual C++" in out) == (sys.platform == "win32")
    monkeypatch.setattr("app.checks.MIN_FREE_BYTES", 10**18)
    monkeypatch.setattr("app.checks.audio_problem", lambda: "Plug in a speaker.")
    code, out, _ = call(capsys, "doctor", "--out", tmp_path, "--json")
    failed = {
        check["name"]: check["detail"] for check in json.loads(out)["checks"] if not check["ok"]
    }
    assert (code, set(failed)) == (1, {"Audio", "Disk"})
    assert "--out" in failed["Disk"]
