import mne
import numpy as np
import pytest

from acquisition.errors import InputError
from acquisition.header import StreamHeader
from acquisition.xdf.writer import XdfWriter
from analysis.runs.evaluation import evaluate
from analysis.runs.run_file import open_run
from tests.analysis.runs.cued_files import HANDS, MOTOR, QUICK, cued_raw
from tests.app.sessions import brief, run_session

# classDis, restDis left and right, classStab left and right, by batch pyRiemann 0.12.
BATCH_METRICS = {
    "S001R08": (0.5110, 0.4952, 0.5017, 0.1915, 0.1928),
    "S002R08": (0.5402, 0.5143, 0.5136, 0.1553, 0.1583),
    "S002R12": (0.4776, 0.4812, 0.4687, 0.1501, 0.1300),
    "S003R08": (0.5624, 0.4961, 0.4539, 0.1728, 0.1749),
}


@pytest.mark.parametrize("name", BATCH_METRICS)
def test_the_online_metrics_are_within_one_percent_of_batch_pyriemann(data, name):
    path = data / "eegmmidb" / f"{name}.edf"
    (run,) = evaluate(path, protocol="lotte2017", events=HANDS).to_json()["runs"]
    ours = (run["class_dis"], *run["rest_dis"].values(), *run["class_stab"].values())
    assert ours == pytest.approx(BATCH_METRICS[name], rel=0.01)
    assert (run["kind"], run["trials"], run["scored_trials"]) == ("split", 15, 7)


def test_every_window_wholly_inside_the_imagery_period_is_counted(data):
    files = [data / "eegmmidb" / f"S002R{run}.edf" for run in ("04", "08")]
    first, second = evaluate(files, decoder="csp-lda", events=HANDS, imagery="1:3").runs
    assert first.to_json()["window_accuracy"] is None
    for trial in second.outcome.trials:
        ends = np.arange(0, 20_000, 10) - trial.cue_sample
        assert trial.windows == np.sum((ends - 160 >= 160) & (ends <= 480))


def test_short_drops_stay_usable_and_heavy_loss_voids(data):
    files = [data / "openbci" / f"rec0{n}.xdf" for n in (3, 4, 2)]
    runs = evaluate(files, protocol=QUICK, events="1=idle,2=left,3=right").runs
    whole, dropping, lossy = (len(run.outcome.voided) for run in runs)
    assert (whole, dropping <= 2, lossy >= 8) == (0, True, True)
    assert runs[1].outcome.window_accuracy > 0.6
    assert any("Voided trials" in notice for notice in runs[2].notices)


@pytest.mark.parametrize(
    ("name", "events", "trials"),
    [
        ("openvibe/rec1.edf", None, 40),
        ("openbci/rec02.xdf", "1=idle,2=left,3=right", 30),
        ("odd/gusbamp_switch_example.xdf", "switch,3,0,*=a,switch,3,1,*=b,switch,3,2,*=c", 10),
        ("odd/openbci_mi_duplicate_marker_stream.xdf", "1=idle,2.0=left,3=right", 30),
    ],
)
def test_others_recordings_evaluate(data, name, events, trials):
    (run,) = evaluate(data / name, protocol=QUICK, events=events).to_json()["runs"]
    assert run["trials"] == trials
    assert 0 <= run["window_accuracy"] <= 1


def test_unmapped_cues_are_listed_with_the_option_to_type(data):
    with pytest.raises(InputError, match=r"(?s)T1.*7.*--events"):
        evaluate(data / "eegmmidb" / "S002R04.edf")


def test_our_own_runs_need_no_options_and_give_the_decisions_that_were_made_live(tmp_path):
    done = run_session(tmp_path, brief(trials=3, decoder={"name": "csp-lda"})).status.done
    evaluated = evaluate([run.path for run in done]).runs[1].outcome
    recorded = open_run(done[1].path).outcome
    assert [trial.cue_sample for trial in evaluated.trials] == [
        t.cue_sample for t in recorded.trials
    ]
    assert evaluated.window_accuracy == recorded.window_accuracy
    assert evaluated.skill == recorded.skill


@pytest.fixture(scope="module", params=["simulated", "real"])
def motor_runs(request):
    if request.param == "simulated":
        return [cued_raw(seed) for seed in (0, 1)]
    paths = [request.getfixturevalue("data") / "eegmmidb" / f"S002R{n}.edf" for n in ("04", "08")]
    return [mne.io.read_raw_edf(path, verbose="error").pick(MOTOR) for path in paths]


def scores_after(change, raws, folder):
    """Each trial's mean LDA-score, once both runs are written as XDF with `change` made."""
    paths = [folder / f"run-{n}.xdf" for n in range(len(raws))]
    for number, (raw, path) in enumerate(zip(raws, paths, strict=True)):
        stream = {"values": raw.get_data(units="uV").T, "labels": MOTOR, "unit": "microvolts"}
        stream |= {"stamps": 100 + raw.times, "type": "EEG", "is_later": number > 0}
        stream |= change(**stream)
        count, units = len(stream["labels"]), (stream["unit"],) * len(stream["labels"])
        header = StreamHeader(
            "amp", stream["type"], count, 160, "double64", stream["labels"], units
        )
        with XdfWriter(path) as writer:
            writer.write_samples(writer.add_stream(header), stream["stamps"], stream["values"])
            markers = writer.add_stream(StreamHeader("cues", "Markers", 1, 0, "string"))
            texts = [[text] for text in raw.annotations.description]
            writer.write_samples(markers, 100 + raw.annotations.onset, texts)
    outcome = evaluate(paths, protocol=QUICK, decoder="tangent", events=HANDS).runs[1].outcome
    return [trial.lda_score for trial in outcome.trials]


@pytest.fixture(scope="module")
def clean(motor_runs, tmp_path_factory):
    return scores_after(lambda **_: {}, motor_runs, tmp_path_factory.mktemp("clean"))


def volts_called_microvolts(values, **_):
    return {"values": values * 1e-6, "type": "signal"}


def nanovolts_with_an_offset(values, **_):
    return {"values": (values + 75_000) * 1e3, "unit": "nanovolts", "type": "Data"}


def reordered_and_respelt_later(values, is_later, **_):
    labels = [f"EEG {label.strip('.').upper()}-REF" for label in MOTOR[::-1]]
    return {"values": values[:, ::-1], "labels": labels} if is_later else {}


def counter_flat_and_railed_channels(values, **_):
    count = np.arange(len(values))
    extra = np.column_stack([count % 128, 0 * count, 0 * count - 187_500])
    return {"values": np.hstack([extra, values]), "labels": ["Counter", "C1", "C2", *MOTOR]}


@pytest.mark.parametrize(
    "change",
    [
        volts_called_microvolts,
        nanovolts_with_an_offset,
        reordered_and_respelt_later,
        counter_flat_and_railed_channels,
    ],
)
def test_an_odd_stream_gives_the_result_of_its_clean_equivalent(
    change, motor_runs, clean, tmp_path
):
    assert scores_after(change, motor_runs, tmp_path) == pytest.approx(clean, abs=1e-4)


def test_cues_stay_aligned_after_lost_samples(motor_runs, clean, tmp_path):
    def dropout(values, stamps, is_later, **_):
        kept = (stamps < 109) | (stamps >= 109.5) | (not is_later)
        return {"values": values[kept], "stamps": stamps[kept]}

    assert scores_after(dropout, motor_runs, tmp_path) == pytest.approx(clean, abs=1e-4)


def test_an_average_reference_still_decodes(motor_runs, tmp_path):
    def average(values, **_):
        return {"values": values - values.mean(axis=1, keepdims=True)}

    assert np.mean(np.array(scores_after(average, motor_runs, tmp_path)) > 0) > 0.7
