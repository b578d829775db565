"""From a recording's markers to its trials' cues."""

import re
import unicodedata
from bisect import bisect_right
from collections import Counter, defaultdict
from dataclasses import dataclass
from fnmatch import fnmatchcase

from acquisition.errors import InputError
from acquisition.files.marker_placement import Marker, marker_text
from acquisition.files.recording import Recording
from acquisition.text import listed, printable

OWN_CUE_PREFIX = "cue/"
_OPENVIBE_CODES = {769: "left", 770: "right", 771: "foot", 772: "tongue", 774: "down", 780: "up"}
_OPENVIBE = {
    spelling: name
    for code, name in _OPENVIBE_CODES.items()
    for spelling in (str(code), f"ovtk_gdf_{name}", f"stimulus/s{code}")
}
_TRIAL_EDGE = re.compile(
    r"^(768|800)$|trial[\W_]*(start|begin|end|stop)|(start|begin|end)[\W_]*(of[\W_]*)?trial",
    re.IGNORECASE,
)
# A class holds no comma, so the first comma after it ends the rule, and markers may hold them.
_RULE = re.compile(r"([^=]*(?:=[^=,]*)*?)=([^=,]*)(?:,|$)")
_EXAMPLE = "--events 'T1=left,T2=right'"
_MOST_LISTED = 20


@dataclass(frozen=True)
class Cue:
    """The sample at which a trial's task was shown, and the name of its class."""

    sample: int
    name: str


@dataclass(frozen=True)
class EventMap:
    """What `--events` says: pairs of a marker, or a pattern with * and ?, and its class."""

    rules: tuple[tuple[str, str], ...]

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for _, name in self.rules))


@dataclass
class _Trial:
    name: str
    first: int
    last: int
    repeat_interval: int = 0


def parse_events(text: str) -> EventMap:
    """Read `MARKER=class,MARKER=class`, as in `T1=left` or `switch,3,1,*=left`."""
    rest = text.strip().removesuffix(",")
    if len(rest) > 1 and rest[0] == rest[-1] == "'":
        rest = rest[1:-1]  # Windows' command prompt passes single quotes on.
    rules: dict[str, str] = {}
    while rest or not rules:
        match = _RULE.match(rest)
        if not match or not match[1].strip() or not match[2].strip():
            raise InputError(
                f"--events: '{printable(rest[:60])}' does not give a marker and its class. "
                f"Write MARKER=class, with commas between, as in {_EXAMPLE}."
            )
        pattern, name = marker_text(match[1]), match[2].strip()
        if rules.setdefault(pattern, name) != name:
            raise InputError(
                f"--events gives the marker '{printable(pattern)}' two classes, "
                f"{printable(rules[pattern])} and {printable(name)}. Remove one."
            )
        rest = rest[match.end() :]
    return EventMap(tuple(rules.items()))


def marker_counts(recording: Recording) -> dict[str, int]:
    """How often each marker occurs, the most frequent first."""
    return dict(Counter(marker.text for marker in recording.markers).most_common())


def find_cues(recording: Recording, events: EventMap | None, trial_s: float) -> list[Cue]:
    """One cue for each trial, in order. `trial_s` is how long the task lasts after its cue.

    Without `events`, our own cues are used, or else OpenViBE's.
    """
    counts = marker_counts(recording)
    if not counts:
        raise InputError(
            f"{recording.path} has no markers, so its trials cannot be found. "
            "Use a recording that includes the marker stream."
        )
    classes = _mapped_classes(recording, events, counts) if events else _known_classes(counts)
    if not classes:
        raise InputError(f"{recording.path} has no cues that bcicoach knows. {_how_to_map(counts)}")
    by_stream = defaultdict(list)
    for marker in recording.markers:
        by_stream[marker.stream].append(marker)
    trial_samples = trial_s * recording.rate_hz
    found = [_trials(markers, classes, trial_samples) for markers in by_stream.values()]
    trials: list[_Trial] = []
    # The stream whose cues come first is the source; the others may echo it.
    for more in sorted(filter(None, found), key=lambda each: each[0].first):
        trials += [trial for trial in more if not _is_echo(trial, trials, trial_samples)]
        trials.sort(key=lambda trial: trial.first)
    return [Cue(trial.first, trial.name) for trial in trials]


def _known_classes(counts: dict[str, int]) -> dict[str, str]:
    own = {
        text: text.removeprefix(OWN_CUE_PREFIX)
        for text in counts
        if text.startswith(OWN_CUE_PREFIX) and text != OWN_CUE_PREFIX
    }
    return own or {text: _OPENVIBE[text.lower()] for text in counts if text.lower() in _OPENVIBE}


def _mapped_classes(
    recording: Recording, events: EventMap, counts: dict[str, int]
) -> dict[str, str]:
    """A marker that is named exactly beats any pattern; among patterns the first wins."""
    classes = {pattern: name for pattern, name in events.rules if pattern in counts}
    for pattern, name in events.rules:
        matches = (
            ([pattern] if pattern in counts else [])
            or [text for text in counts if fnmatchcase(text, pattern)]
            or [text for text in counts if _matches_loosely(text, pattern)]
        )
        if not matches:
            raise InputError(
                f"{recording.path} has no marker '{printable(pattern)}', which --events gives "
                f"for {printable(name)}. {_how_to_map(counts)}"
            )
        classes = dict.fromkeys(matches, name) | classes
    if unused := [name for name in events.classes if name not in classes.values()]:
        raise InputError(
            f"--events leaves no marker of {recording.path} for {listed(unused)}: other rules "
            f"take them all. Make the patterns narrower. {_how_to_map(counts)}"
        )
    return classes


def _matches_loosely(text: str, pattern: str) -> bool:
    """Apart from case and spaces; `S 1` and `1` also find BrainVision's `Stimulus/S  1`."""
    text, pattern = (
        unicodedata.normalize("NFC", "".join(each.split())).casefold() for each in (text, pattern)
    )
    spellings = (text, text.removeprefix("stimulus/"), text.removeprefix("stimulus/s"))
    return any(each == pattern or fnmatchcase(each, pattern) for each in spellings)


def _how_to_map(counts: dict[str, int]) -> str:
    found = listed([f"'{text[:60]}' ({count})" for text, count in counts.items()], _MOST_LISTED)
    # Cues of two classes are about equally frequent, and rarer than what marks every trial.
    plain = [text for text in counts if re.fullmatch(r"[\w ,./:-]{1,60}", text)]
    repeated = [text for text in plain if counts[text] > 1]
    pair = sorted(repeated[-2:]) if len(repeated) > 1 else [*plain, "A", "B"][:2]
    return (
        f"Its markers, with their counts: {found}. Say which are the cues, "
        f"in the form --events '{pair[0]}=left,{pair[1]}=right'."
    )


def _trials(markers: list[Marker], classes: dict[str, str], trial_samples: float) -> list[_Trial]:
    """The trials of one stream, each with the repeats of its cue folded in."""
    edges = sum(marker.text not in classes and _is_edge(marker) for marker in markers)
    cues = sum(marker.text in classes for marker in markers)
    # Edges that come about as often as trials do settle it. One at either end of the run does not.
    bracketed = edges > 2 and edges >= cues / 50
    trials: list[_Trial] = []
    after_edge = interrupted = False
    for marker in markers:
        name = classes.get(marker.text)
        if name is None:
            after_edge, interrupted = after_edge or _is_edge(marker), True
            continue
        trial = trials[-1] if trials and trials[-1].name == name and not after_edge else None
        if trial and _repeats(trial, marker.sample, trial_samples, interrupted, bracketed):
            trial.repeat_interval = trial.repeat_interval or marker.sample - trial.last
            trial.last = marker.sample
        else:
            trials.append(_Trial(name, marker.sample, marker.sample))
        after_edge = interrupted = False
    return trials


def _is_edge(marker: Marker) -> bool:
    return bool(_TRIAL_EDGE.search(marker.text[:200]))


def _repeats(
    trial: _Trial, sample: int, trial_samples: float, interrupted: bool, bracketed: bool
) -> bool:
    """Whether a cue of the trial's class, with no trial edge before it, belongs to the trial."""
    if bracketed and sample - trial.last <= 2 * trial_samples:
        return True
    # Back-to-back trials come a little early or late, hence less than a whole trial.
    if sample - trial.first < (0.5 if interrupted else 0.9) * trial_samples:
        return True
    return not interrupted and sample - trial.last <= 1.25 * trial.repeat_interval


def _is_echo(trial: _Trial, others: list[_Trial], trial_samples: float) -> bool:
    stop = bisect_right(others, trial.first + trial_samples / 2, key=lambda other: other.first)
    return any(
        other.name == trial.name and trial.first < other.last + 0.9 * trial_samples
        for other in others[max(0, stop - 3) : stop]
    )
