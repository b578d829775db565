"""From a recording's markers to its trials' cues."""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from acquisition.errors import InputError
from acquisition.files.markers.interruptions import GDF_UNKNOWN_CUE, bare_text
from acquisition.files.markers.sources import (
    Marker,
    MarkerSource,
    counted,
    described,
    marker_text,
    preferred,
)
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
_FROM_LABELS = "?"
_SAME_MOMENT_S = 0.25

_Classes = dict[tuple[str, str], str]  # By the source's name and the marker.


@dataclass(frozen=True)
class Cue:
    """The sample at which a trial's task was shown, and the name of its class."""

    sample: int
    name: str


@dataclass(frozen=True)
class EventMap:
    """What `--events` says: pairs of a marker, or a pattern with * and ?, and its class.

    `unlabelled` are the markers of cues whose classes a label file gives.
    """

    rules: tuple[tuple[str, str], ...]
    unlabelled: tuple[str, ...] = ()

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for _, name in self.rules))


@dataclass
class _Trial:
    name: str
    first: int
    last: int
    repeat_interval: int = 0


@dataclass(frozen=True)
class _Offer:
    """The trials that one source gives, and the markers that cue them with their classes."""

    source: MarkerSource
    cues: frozenset[tuple[str, str]]
    trials: list[_Trial]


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
    return EventMap(
        tuple(rule for rule in rules.items() if rule[1] != _FROM_LABELS),
        tuple(pattern for pattern, name in rules.items() if name == _FROM_LABELS),
    )


def find_cues(
    recording: Recording, events: EventMap | None, trial_s: float, notices: list[str] | None = None
) -> list[Cue]:
    """One cue for each trial, in order. `trial_s` is how long the task lasts after its cue.

    Without `events`, our own cues are used, or else OpenViBE's. Where the cues' source had to be
    chosen, `notices` is told.
    """
    if not recording.markers:
        raise InputError(why_no_markers(recording))
    sources, classes = _sources_with_cues(recording, events if events and events.rules else None)
    trial_samples = trial_s * recording.rate_hz
    offers = []
    for source in sources:
        own = {text: name for (origin, text), name in classes.items() if origin == source.name}
        if own:
            offers.append(
                _Offer(source, frozenset(own.items()), _trials(source.markers, own, trial_samples))
            )
    chosen = _unrivalled(recording, offers, trial_samples, [] if notices is None else notices)
    trials: list[_Trial] = []
    # The source whose cues come first is the original; the others may echo it.
    for offer in sorted(chosen, key=lambda offer: offer.trials[0].first):
        trials += [trial for trial in offer.trials if not _is_echo(trial, trials, trial_samples)]
        trials.sort(key=lambda trial: trial.first)
    return [Cue(trial.first, trial.name) for trial in trials]


def why_no_markers(recording: Recording) -> str:
    """The cause and the remedy, for a recording without markers."""
    if not recording.sources:
        return (
            f"{recording.path} has no markers, so its trials cannot be found: it holds no marker "
            "stream, annotations or trigger line. Record the cues together with the EEG."
        )
    names = listed([f"'{source.name}'" for source in recording.sources])
    return (
        f"{recording.path} has no markers, so its trials cannot be found: {names} is there, but "
        "marks nothing while the EEG runs. Check that the cues reach it, and record again."
    )


def matching_markers(texts: Iterable[str], pattern: str) -> list[str]:
    """The markers that a pattern names: exactly, or else with * and ?, or else loosely."""
    texts = list(texts)
    return (
        ([pattern] if pattern in texts else [])
        or [text for text in texts if fnmatchcase(text, pattern)]
        or [text for text in texts if _matches_loosely(text, pattern)]
    )


def listed_markers(recording: Recording) -> str:
    """Sentences for a message that list the markers, and where else some may be."""
    used = preferred(recording.sources)
    parts = []
    for source in used[:5]:
        counts = counted(source.markers)
        found = listed([f"'{text[:60]}' ({count})" for text, count in counts.items()], _MOST_LISTED)
        parts.append(f"in '{printable(source.name)}', {found}" if len(used) > 1 else found)
    others = [it for it in recording.sources if it.markers and it not in used[:5]]
    more = f" --markers chooses another source: {described(others)}." if others else ""
    return f"Its markers, with their counts: {'; '.join(parts)}.{more}"


def _sources_with_cues(
    recording: Recording, events: EventMap | None
) -> tuple[list[MarkerSource], _Classes]:
    """The declared sources if they hold any of the cues, and otherwise those that look like one."""
    best: list[list[tuple[str, str]]] = []
    for declared in (True, False):
        sources = [source for source in recording.sources if source.declared == declared]
        if events is None:
            if classes := _known_classes(sources):
                return sources, classes
            continue
        # Every rule must take the same reading of the codes, or left could pass for right.
        readings = [sources, [_by_alias(source) for source in sources]]
        matches = [_matches(reading, events) for reading in readings]
        for reading, matched in zip(readings, matches, strict=True):
            if all(matched):
                return reading, _mapped_classes(recording, events, matched)
        if any(best := max(matches, key=lambda matched: sum(map(bool, matched)))):
            break
    if events is None:
        raise InputError(f"{recording.path} has no cues that bcicoach knows. {_remedy(recording)}")
    pattern, name = events.rules[best.index([])]
    raise InputError(
        f"{recording.path} has no marker '{printable(pattern)}', which --events gives "
        f"for {printable(name)}. {_remedy(recording)}"
    )


def _by_alias(source: MarkerSource) -> MarkerSource:
    return replace(source, markers=[replace(it, text=it.alias or it.text) for it in source.markers])


def _keys(sources: list[MarkerSource]) -> list[tuple[str, str]]:
    return [(source.name, text) for source in sources for text in counted(source.markers)]


def _known_classes(sources: list[MarkerSource]) -> _Classes:
    texts = {key: bare_text(key[1]) for key in _keys(sources)}
    own = {
        key: text.removeprefix(OWN_CUE_PREFIX)
        for key, text in texts.items()
        if text.startswith(OWN_CUE_PREFIX) and text != OWN_CUE_PREFIX
    }
    return own or {
        key: _OPENVIBE[text.lower()] for key, text in texts.items() if text.lower() in _OPENVIBE
    }


def _matches(sources: list[MarkerSource], events: EventMap) -> list[list[tuple[str, str]]]:
    """For each rule, the markers that it names, which it may do as `SOURCE:MARKER`."""
    keys = _keys(sources)
    spellings: list[Callable[[tuple[str, str]], str]] = [lambda key: key[1], ":".join]
    matches = []
    for pattern, _ in events.rules:
        found: list[tuple[str, str]] = []
        for spell in spellings[: 2 if ":" in pattern else 1]:
            texts = set(matching_markers(dict.fromkeys(map(spell, keys)), pattern))
            found = found or [key for key in keys if spell(key) in texts]
        matches.append(found)
    return matches


def _mapped_classes(
    recording: Recording, events: EventMap, matches: list[list[tuple[str, str]]]
) -> _Classes:
    """A marker that is named exactly beats any pattern; among patterns the first wins."""
    rules = list(zip(events.rules, matches, strict=True))
    classes = {key: name for (pattern, name), keys in rules for key in keys if key[1] == pattern}
    for (_, name), keys in rules:
        classes = dict.fromkeys(keys, name) | classes
    if unused := [name for name in events.classes if name not in classes.values()]:
        raise InputError(
            f"--events leaves no marker of {recording.path} for {listed(unused)}: other rules "
            f"take them all. Make the patterns narrower. {listed_markers(recording)}"
        )
    return classes


def _matches_loosely(text: str, pattern: str) -> bool:
    """Apart from case and spaces; `S 1` and `1` also find BrainVision's `Stimulus/S  1`.

    As in MNE, `left` also finds its kinds, such as `left/11`.
    """
    text, pattern = (
        unicodedata.normalize("NFC", "".join(bare_text(each).split())).casefold()
        for each in (text, pattern)
    )
    bare = text.removeprefix("stimulus/")
    spellings = (text, bare, bare[1:] if re.fullmatch(r"s\d+", bare) and bare != text else bare)
    is_kind = text.startswith(f"{pattern}/")
    return is_kind or any(each == pattern or fnmatchcase(each, pattern) for each in spellings)


def _remedy(recording: Recording) -> str:
    """Which marker means which task is not in the file, so no mapping is suggested."""
    if hidden := counted(recording.markers).get(GDF_UNKNOWN_CUE):
        beside = recording.path.with_suffix(".mat")
        return (
            f"Its {hidden} cues are {GDF_UNKNOWN_CUE}, GDF's code for a cue whose class is "
            "withheld. Give the file of true labels with --labels"
            + (f", which may be {beside}." if beside.is_file() else ".")
        )
    return (
        f"{listed_markers(recording)} Say which are the cues, in the form "
        "--events 'MARKER=class,MARKER=class'."
    )


def _unrivalled(
    recording: Recording, offers: list[_Offer], trial_samples: float, notices: list[str]
) -> list[_Offer]:
    """One source for each marker. Two that differ over the trials are for the user to settle."""

    def repeats(copy: _Offer, original: _Offer) -> bool:
        if not all(_is_echo(trial, original.trials, trial_samples) for trial in copy.trials):
            return False
        # With fewer trials, it must have them at the same moments: it dropped a few.
        late = [min(abs(it.first - trial.first) for it in original.trials) for trial in copy.trials]
        return len(late) == len(original.trials) or max(late) < _SAME_MOMENT_S * recording.rate_hz

    chosen: list[_Offer] = []
    for offer in sorted(
        offers, key=lambda it: (-len(it.cues), -len(it.trials), it.trials[0].first)
    ):
        rival = next((it for it in chosen if it.cues & offer.cues), None)
        if rival is None:
            chosen.append(offer)
        elif repeats(offer, rival):
            continue
        elif offer.cues < rival.cues:
            notices.append(
                f"The cues are taken from '{printable(rival.source.name)}'. Some of their markers "
                f"are also in '{printable(offer.source.name)}', which is not used."
            )
        else:
            one, other = (printable(it.source.name) for it in (rival, offer))
            raise InputError(
                f"{recording.path} has these markers in two sources that disagree: '{one}' gives "
                f"{len(rival.trials)} trials, and '{other}' {len(offer.trials)}. Name the one "
                "that holds the cues with --markers, or both with a comma between."
            )
    notices += [
        f"The cues are taken from '{printable(offer.source.name)}', which is not declared to be "
        "the source of markers. Check it with `bcicoach inspect`."
        for offer in chosen
        if not offer.source.declared
    ]
    return chosen


def _trials(markers: list[Marker], classes: dict[str, str], trial_samples: float) -> list[_Trial]:
    """The trials of one source, each with the repeats of its cue folded in."""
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
