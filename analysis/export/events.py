"""A run's events, as they go into a BIDS events file."""

from typing import NamedTuple

from acquisition.files.cues import OWN_CUE_PREFIX
from acquisition.files.markers.interruptions import OWN_GAP, OWN_VOID, bare_text
from analysis.runs.recorded_run import RecordedRun
from protocols.engine.timeline import MAX_DISPLAY_DELAY_S
from protocols.messages.events import Mark
from protocols.messages.periods import stretches


class BidsEvent(NamedTuple):
    """A row of an events file: its onset and its duration are in samples."""

    sample: int
    text: str
    samples: int = 0


def run_events(run: RecordedRun) -> list[BidsEvent]:
    """A run's events: our marks, or others' markers and the cues found in them.

    MNE leaves out any epoch that touches an annotation whose name begins with BAD.
    """
    if run.log:
        lengths = {
            (it.start, it.name): it.stop - it.start
            for it in stretches(run.outcome.marks, run.samples)
        }
        events = [_as_seen(mark, run) for mark in run.outcome.marks]
        events = [it._replace(samples=lengths.get(it[:2], it.samples)) for it in events]
    else:
        names = run.setup.protocol.class_names
        events = [
            BidsEvent(marker.sample, marker.text, marker.samples)
            for marker in run.recording.markers
            if not bare_text(marker.text).casefold().startswith((OWN_CUE_PREFIX, "bad"))
        ]
        events += [
            BidsEvent(span.start, span.marker, span.stop - span.start)
            for span in run.recording.interruptions.bad_spans
            if span.marker
        ]
        events += [
            BidsEvent(sample, f"cue/{names[index]}") for sample, index in run.setup.cues or ()
        ]
    events += [BidsEvent(gap.at, OWN_GAP, 1) for gap in run.gaps if gap.long]
    events += [
        BidsEvent(trial.cue_sample, OWN_VOID, max(trial.sample - trial.cue_sample, 1))
        for trial in run.outcome.voided
        if trial.cue_sample is not None
    ]
    return sorted((_within(event, run.samples) for event in events), key=lambda e: e.sample)


def _as_seen(mark: Mark, run: RecordedRun) -> BidsEvent:
    """A cue is marked when it is issued, and reaches the screen a little later."""
    trial = next((trial for trial in run.outcome.trials if trial.sample > mark.sample), None)
    if trial and trial.cue_sample is not None and mark.text == f"cue/{trial.cue}":
        delay_s = (trial.cue_sample - mark.sample) / run.setup.rate_hz
        if abs(delay_s) <= MAX_DISPLAY_DELAY_S:
            return BidsEvent(trial.cue_sample, mark.text, max(trial.sample - trial.cue_sample, 0))
    return BidsEvent(mark.sample, mark.text)


def _within(event: BidsEvent, samples: int) -> BidsEvent:
    """What happened after the last sample, as the end of the run does, goes on that sample."""
    sample = min(max(event.sample, 0), samples - 1)
    return BidsEvent(sample, event.text, min(event.samples, samples - sample))
