import numpy as np
import pytest

from acquisition.boards.models import BOARDS
from acquisition.boards.stamps import CounterClock
from acquisition.timing.gaps import find_gaps

COUNTS = {
    "cyton": lambda n: n % 256,
    "cyton-daisy": lambda n: 2 * n % 256,
    "ganglion": lambda n: 100 + n // 2 % 100,
    "muse-2": lambda n: (65_500 + n // 12) % 2**16,
    "unicorn": lambda n: n + 1,
}


def stamped(
    name, length_s=8, lost=(), burst=12, stall_s=(0, 0), speed=1.0, counts=None, most_hz=1e6
):
    """The indices and stamps that come out, and the clock. A sample's true time is index / rate."""
    board, rng = BOARDS[name], np.random.default_rng(0)
    clock, indices, stamps, now_s = CounterClock(board.counter, board.rate_hz), [], [], 0.0
    for start in range(0, round(length_s * board.rate_hz), burst):
        due_s = (start + burst - 1) / board.rate_hz / speed + rng.exponential(0.002)
        now_s = max(
            now_s + burst / most_hz, stall_s[1] if stall_s[0] < due_s < stall_s[1] else due_s
        )
        sent = [n for n in range(start, start + burst) if n not in lost]
        for part in filter(None, (sent[:3], sent[3:])):  # A burst may be read in pieces.
            numbers = list(map(counts or COUNTS[name], part))
            rows, times = clock.push(np.array(part, float)[:, None], numbers, now_s)
            indices += rows[:, 0].tolist()
            stamps += times
    return np.array(indices), np.array(stamps), clock


@pytest.mark.parametrize("name", COUNTS)
@pytest.mark.parametrize("count", [0, 12, 264, 768])
def test_a_loss_of_any_length_is_a_gap_of_that_length(name, count):
    rate_hz = BOARDS[name].rate_hz
    indices, stamps, clock = stamped(name, 12, range(480, 480 + count))
    assert clock.lost == count and len(indices) >= 12 * rate_hz - count - 1
    assert np.abs(stamps - indices / rate_hz).max() < 0.01
    gaps = find_gaps(stamps, rate_hz)
    assert [indices[gap.sample] for gap in gaps] == [480 + count] * bool(count)


@pytest.mark.parametrize("count", [255, 256, 257, 511])
def test_a_loss_of_whole_turns_of_the_counter_is_found_by_the_time_and_put_in_its_place(count):
    lost = {*range(500, 500 + count), *range(530 + count, 535 + count)}
    indices, stamps, clock = stamped("cyton", lost=lost, burst=1)
    assert clock.lost == count + 5 and np.abs(stamps - indices / 250).max() < 0.01


def test_what_overflowed_a_backlog_is_a_gap_after_it():
    indices, stamps, clock = stamped("cyton", lost=range(875, 1250), burst=1, stall_s=(3, 5))
    assert clock.lost == 375 and np.abs(stamps - indices / 250).max() < 0.02


def test_a_backlog_that_drains_slowly_is_no_gap():
    indices, stamps, clock = stamped("cyton", 12, burst=1, stall_s=(3, 4.5), most_hz=349)
    assert clock.lost == 0 and np.abs(stamps - indices / 250).max() < 0.15


@pytest.mark.parametrize("link", [{"burst": 125}, {"stall_s": (3, 3.6)}, {"stall_s": (3, 5.5)}])
def test_bursts_and_a_backlog_are_no_gap(link):
    indices, stamps, clock = stamped("cyton", **link)
    assert indices.tolist() == list(range(len(indices))) and len(indices) >= 2000
    assert clock.lost == 0 and not find_gaps(stamps, 250)
    assert np.abs(stamps - indices / 250).max() < 0.05


@pytest.mark.parametrize(("speed", "within_s"), [(0.999, 0.01), (1.001, 0.01), (0.976, 0.1)])
def test_stamps_keep_to_our_clock_when_the_boards_drifts(speed, within_s):
    indices, stamps, clock = stamped("cyton", 60, burst=25, speed=speed)
    assert np.abs(stamps - indices / 250 / speed).max() < within_s
    assert clock.lost == 0 and np.diff(stamps).min() > 0 and not find_gaps(stamps, 250)


@pytest.mark.parametrize(
    "counts",
    [lambda n: 77 if n == 1000 else n % 256, lambda n: n % 900 % 256, lambda n: 0],
    ids=["damaged", "reset", "stuck"],
)
def test_a_counter_that_claims_more_than_there_was_time_for_is_not_believed(counts):
    indices, stamps, clock = stamped("cyton", burst=2, counts=counts)
    assert clock.lost == 0 and len(indices) == 2000
    assert np.abs(stamps - indices / 250).max() < 0.01
