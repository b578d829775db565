import contextlib

import numpy as np
import pytest

from acquisition.errors import InputError
from acquisition.header import StreamHeader
from acquisition.live import lsl
from acquisition.live.amplifier import Amplifier, find_amplifier
from acquisition.live.ring import Overrun, RingBuffer
from tests.acquisition.live.senders import Sender, outlet_for, unique_name
from tests.app.sessions import small_participant, wait_for


def connected(name):
    return contextlib.closing(Amplifier(find_amplifier(name)))


def test_the_ring_wraps_and_says_when_a_reader_fell_behind():
    ring, heard = RingBuffer(StreamHeader("x", "EEG", 2, 10.0), length_s=1), []
    values = np.arange(60, dtype=np.float32).reshape(30, 2)
    ring.listen(lambda raw, stamps: heard.append(raw))
    for part in np.split(values, [3, 17, 24]):
        ring.write(part, part[:, 0].astype(float))
    np.testing.assert_array_equal(ring.read(21, 1, 0).raw, values[21:])
    np.testing.assert_array_equal(ring.recent(5).stamps, values[20:, 0])
    np.testing.assert_array_equal(np.concatenate(heard), values)
    assert len(ring.read(30, 1, 0.01).raw) == 0
    with pytest.raises(Overrun):
        ring.read(19, 1, 0)


def test_every_local_stream_is_listed_and_can_be_chosen_whatever_its_type():
    names = {unique_name(): kind for kind in ("signal", "Data", "eeg")}
    outlets = [outlet_for(name, ["C3"], 100, kind) for name, kind in names.items()]
    wait_for(lambda: set(names) <= {stream.header.name for stream in lsl.find_streams(0.7)})
    assert [find_amplifier(name).header.type for name in names] == list(names.values())
    del outlets


def test_of_streams_that_share_a_name_the_eeg_is_taken_and_twins_are_not_guessed():
    name = unique_name()
    outlets = [outlet_for(name, ["a"], 52, "ACC"), outlet_for(name, ["C3"], 256)]
    wait_for(lambda: find_amplifier(name).header.type == "EEG")
    outlets.append(outlet_for(name, ["C3"], 256))
    with pytest.raises(InputError, match="Several streams"):
        wait_for(lambda: not find_amplifier(name), 10)


def test_an_empty_search_says_how_to_look_further():
    with pytest.raises(InputError, match=r"--peer.*--network lab"):
        find_amplifier("absent", wait_s=0)


@pytest.mark.parametrize("channel_format", ["float32", "double64", "int16"])
def test_a_backlog_after_a_silence_arrives_whole(channel_format, monkeypatch):
    monkeypatch.setattr("acquisition.live.amplifier.LONGEST_BURST_S", 0.1)
    name = unique_name()
    outlet = outlet_for(name, ["C3", "C4"], 1000, channel_format=channel_format)
    values = np.arange(10_000).reshape(-1, 2)
    with connected(name) as amplifier:
        assert "No signal" in wait_for(lambda: amplifier.problem)
        outlet.push_chunk(values)
        wait_for(lambda: amplifier.ring.written == len(values))
        np.testing.assert_array_equal(amplifier.ring.read(0, 1, 0).raw, values)
        wait_for(lambda: amplifier.problem is None)


def test_it_refuses_a_changed_stream_and_reconnects_to_an_unchanged_one():
    with Sender(small_participant()) as first, connected(first.name) as amplifier:
        wait_for(lambda: amplifier.ring.written and amplifier.clock_offset_s is not None)
        first.close()
        wait_for(lambda: amplifier.problem)
        written = amplifier.ring.written
        with Sender(small_participant(rate_hz=250.0), first.name):
            wait_for(lambda: "rate went from 160 Hz to 250 Hz" in amplifier.problem)
        with Sender(small_participant(labels=amplifier.header.labels[::-1]), first.name):
            wait_for(lambda: "labels" in amplifier.problem)
        assert amplifier.ring.written == written
        with Sender(small_participant(), first.name):
            wait_for(lambda: amplifier.problem is None and amplifier.ring.written > written)


def test_a_namesake_that_was_there_all_along_never_stands_in():
    name = unique_name()
    outlets = [outlet_for(name, ["C3"], 100) for _ in range(2)]
    ours = wait_for(
        lambda: [s for s in lsl.find_streams(0.7) if s.header.name == name and s.namesakes]
    )[0]
    (twin,) = (outlet for outlet in outlets if outlet.get_info().uid() != ours.uid)
    with contextlib.closing(Amplifier(ours)) as amplifier:
        outlets.clear()
        wait_for(lambda: amplifier.problem)
        with Sender(small_participant(), name):
            wait_for(lambda: "refused" in amplifier.problem)
        assert not twin.have_consumers()


def test_a_stream_is_found_by_its_source_id_and_one_with_no_rate_is_explained():
    name = unique_name()
    outlets = [
        lsl.Outlet(StreamHeader(unique_name(), "EEG", 1, 100.0, source_id=f"SN-{name}")),
        outlet_for(name, ["C3"], 0),
    ]
    assert find_amplifier(f"SN-{name}").header.rate_hz == 100
    with pytest.raises(InputError, match="declares no sampling rate"):
        find_amplifier(name, wait_s=1)
    del outlets
