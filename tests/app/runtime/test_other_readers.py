"""A run as pyxdf and MNELAB's reader see it."""

import json
import logging
import warnings

import numpy as np
import pytest
import pyxdf

from acquisition.simulator import SimulatedParticipant
from acquisition.xdf.reader import read_xdf
from analysis.runs.run_file import open_run
from app.runtime.session import Session
from app.runtime.sources import SimulatedSource
from app.runtime.starts import Plan
from feedback.audio.speaker import SoundOutput
from protocols.messages.run_format import LOG, MARKERS, UPDATES
from tests.acquisition.xdf.specification import check_xdf
from tests.app.commands import call
from tests.app.sessions import brief, idle, small_participant
from tests.released.test_format_2_session import RUNS as FORMAT_2

HEADSET = SoundOutput("Headset", "Windows WASAPI", 42.0)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """A headless calibration run from a large cap and one from a small cap."""
    paths = {}
    for cap, participant in {"large": SimulatedParticipant(), "small": small_participant()}.items():
        plan = Plan(brief(), "P01", tmp_path_factory.mktemp(cap), report=False)
        session = Session(plan, SimulatedSource(participant))
        session.monitor.follow_sound(HEADSET, None)
        idle(session)
        session.start_run()
        idle(session)
        session.close()
        paths[cap] = session.status.done[0].path
    return paths


def by_name(path):
    return {stream["info"]["name"][0]: stream for stream in pyxdf.load_xdf(path)[0]}


@pytest.mark.parametrize("cap", ["large", "small"])
def test_pyxdf_sees_the_log_and_the_updates_as_written_and_no_empty_stream(runs, cap, caplog):
    with caplog.at_level(logging.WARNING):
        streams = by_name(runs[cap])
    assert not caplog.records
    assert list(streams) == check_xdf(runs[cap]) == ["bcicoach-simulated", LOG, MARKERS, UPDATES]
    kinds = [json.loads(text)["kind"] for (text,) in streams[LOG]["time_series"]]
    assert (kinds[0], kinds.count("trial")) == ("run", 6) and kinds.count("checksum") in (1, 2)
    written = open_run(runs[cap]).recording.own_streams[UPDATES]
    np.testing.assert_array_equal(streams[UPDATES]["time_series"], written.values)
    np.testing.assert_allclose(streams[UPDATES]["time_stamps"], written.stamps, rtol=0, atol=1e-9)
    starts = [float(it["footer"]["info"]["first_timestamp"][0]) for it in streams.values()]
    assert min(starts) == pytest.approx(starts[0], abs=1e-9)


def test_the_rate_that_has_most_channels_is_the_signals(runs):
    rates = {cap: float(by_name(runs[cap])[UPDATES]["info"]["nominal_srate"][0]) for cap in runs}
    assert rates == {"large": 1 / brief().signal.step_s, "small": 0}


def test_mnelabs_reader_shows_the_eeg_and_only_the_markers(runs, tmp_path, capsys):
    reader = pytest.importorskip("mnextend.io.xdf", reason="mnextend needs Python 3.12")
    call(capsys, "recover", runs["small"], "--hide-own", "--out", tmp_path / "plain.xdf")
    everything = [stream["stream_id"] for stream in pyxdf.resolve_streams(runs["large"])]
    for path, choice in (
        (runs["large"], {"streams": everything, "fs_new": 250}),  # As MNELAB's dialog proposes.
        (runs["large"], {"stream_ids": [1]}),
        (runs["small"], {"streams": [1, 3]}),
        (tmp_path / "plain.xdf", {}),
    ):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            raw = reader.read_raw_xdf(path, **choice)
        run = open_run(path)
        shown = [it for it in raw.annotations if it["description"] != "BAD_ACQ_SKIP"]
        assert sorted(it["description"] for it in shown) == sorted(
            text for (text,) in by_name(path)[MARKERS]["time_series"]
        )
        cues_s = [it["onset"] for it in shown if it["description"].startswith("cue/")]
        wanted_s = [trial.cue_sample / run.setup.rate_hz for trial in run.outcome.trials]
        assert cues_s == pytest.approx(wanted_s, abs=0.005)
        assert raw.ch_names[0] == run.recording.header.labels[0]


def test_the_log_holds_the_sounds_real_latency(runs):
    log = next(it for it in read_xdf(runs["small"]).streams if it.header.name == LOG)
    records = [json.loads(text) for (text,) in log.values]
    assert [record for record in records if record["kind"] == "audio"] == [
        {"kind": "audio", "sample": 0, **vars(HEADSET)}
    ]


def test_the_manuals_way_to_unwrap_the_log_works(pytestconfig):
    page = (pytestconfig.rootpath / "docs/reference/formats.md").read_text(encoding="utf-8")
    names = {"path": FORMAT_2[1]}
    exec(page.partition("```python\n")[2].partition("```")[0], names)
    assert names["records"][0]["format"] == 2
    assert [record["kind"] for record in names["records"]].count("trial") == 8
