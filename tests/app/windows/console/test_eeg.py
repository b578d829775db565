import numpy as np
import pytest

from acquisition.channels.layout import ChannelLayout
from acquisition.simulator import cap_labels
from app.windows.console.panels.eeg import EegCard
from app.windows.console.panels.envelope import TRACE_S, Envelope, Feed, electrodes_of
from app.windows.console.panels.traces import TRACE_COLOURS
from protocols.messages.events import ElectrodesChanged
from tests.app.sessions import brief, small_participant
from tests.app.windows.console.driving import HeldSource
from tests.feedback.visual.pixels import coloured, drawn

RATE_HZ = 250


def feed_of(raw, position, labels=("C3", "C4"), scale_to_uv=1.0):
    layout = ChannelLayout(tuple(range(len(labels))), labels, (scale_to_uv,) * len(labels), RATE_HZ)
    return Feed(raw, layout, position, lambda start, stop: raw[start:stop])


def traces_after(raw, positions, **layout):
    envelope = Envelope()
    for position in positions:
        envelope.follow(feed := feed_of(raw, position, **layout))
    return envelope.traces_uv(electrodes_of(feed.layout))


def test_traces_keep_a_spike_and_hum_at_their_size_and_lose_offset_and_drift():
    times_s = np.arange(20 * RATE_HZ) / RATE_HZ
    volts = 0.05 + 1e-4 * times_s[:, None] + np.zeros(2)
    volts[-2 * RATE_HZ, 0] += 200e-6
    volts[:, 1] += 30e-6 * np.sin(2 * np.pi * 50 * times_s)
    spike, hum = traces_after(volts, [len(volts)], scale_to_uv=1e6)
    assert spike.max() == pytest.approx(200, rel=0.1) and abs(np.median(spike)) < 1
    assert (1 - spike.argmax() / len(spike)) * TRACE_S == pytest.approx(2, abs=0.05)
    assert np.ptp(hum) == pytest.approx(60, rel=0.15)


def test_traces_are_the_same_after_small_steps_as_after_jumps():
    raw = np.random.default_rng(0).normal(size=(9000, 2))
    raw[4900:4950, 0], raw[:, 1] = np.nan, np.inf
    stepped = traces_after(raw, [*range(0, 5000, 31), 5000])
    assert np.isfinite(stepped).all() and stepped[0].any()
    np.testing.assert_array_equal(stepped, traces_after(raw, [9000, 100, 5000]))


@pytest.mark.parametrize("count", [2, 16, 64, 128])
def test_a_fault_is_in_view_and_named_with_its_remedy_on_any_cap(qtbot, count):
    labels = ("C3", "C4") if count == 2 else cap_labels(count)
    raw = np.random.default_rng(0).normal(0, 10, (2000, count))
    qtbot.addWidget(card := EegCard())
    card.resize(690, 330)
    card.show()
    card.show_run(feed_of(raw, 1900, labels), ElectrodesChanged(0), True)
    assert not coloured(drawn(card.chart), TRACE_COLOURS["railed"]).any()
    card.show_run(
        feed_of(raw, 2000, labels), ElectrodesChanged(0, {labels[-1]: "railed"}, 50), True
    )
    assert len(card.chart.rows) == min(count, 16)
    for picture in (card.chart, card.head):
        assert coloured(drawn(picture), TRACE_COLOURS["railed"]).sum() > 100
    assert f"{labels[-1]} is railed. Reseat" in card.verdict.text()
    assert "hum at 50 Hz" in card.verdict.text()


def test_an_electrode_that_dies_in_a_run_shows_live_and_in_replay(open_console, pick):
    participant = small_participant(skill=1.0)
    user = open_console(lambda: HeldSource(participant))
    user.begin(brief(trials=5))
    user.start_and_hold(trial=3, phase="cue")
    user.see("No fault on any of the 16 electrodes")
    generate, row = participant.generate, participant.labels.index("Cz")
    participant.generate = lambda count: generate(count) * (np.arange(16) != row)
    user.source.hold = lambda scene: scene.trial == 8

    def shows_it():
        rows = {label: (state, values) for label, state, values in user.page.panels.eeg.chart.rows}
        state, values = rows.get("Cz", ("", []))
        return state == "flat" and np.ptp(values[-100:]) < 0.01 < np.ptp(rows["C3"][1][-100:])

    user.see("Cz is dead. Check the lead")
    user.wait(shows_it)
    user.release()
    pick(user.wait(lambda: user.session.status.done)[0].path)
    user.click("End session")
    user.click("Leave it")
    user.click("Open a recording")
    user.click("Pause")
    user.page.replay.jump(0, 8)
    user.see("Cz is dead")
    user.wait(shows_it)
