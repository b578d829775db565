"""The settings that a paper's methods section needs."""

from collections.abc import Iterator
from itertools import groupby

from acquisition.text import counted
from analysis.report.document import Folded, Items, Part, Table, Text
from analysis.report.measure.results import Results
from analysis.report.measure.sessions import Equipment, SessionResult
from analysis.report.wording import in_words, span
from processing.decoders.registry import decoder_class
from processing.filters import GUARD_HZ
from processing.windows import Tap
from protocols.definition.loading import to_toml
from protocols.definition.schema import Protocol, Run, Study
from protocols.messages.run_format import versions

_REFERENCES = (
    "Skill metrics: Lotte F, Jeunet C (2017). Online classification accuracy is a poor metric to "
    "study mental imagery-based BCI user learning. 7th International BCI Conference.",
    "Muscle and gamma power: Schumacher J, Jeunet C, Lotte F (2015). Towards explanatory feedback "
    "for user training in brain-computer interfaces. IEEE SMC.",
    "Offline analyses: Sousa et al. (2017). Pure visual imagery as a potential approach to achieve "
    "three classes of control for implementation of BCI in non-motor disorders. J Neural Eng.",
    "Resolution: Ranta R et al. (2019). On source space resolution in EEG brain imaging for motor "
    "imagery. IEEE EMBS Conference on Neural Engineering.",
)


def methods_section(results: Results) -> list[Part]:
    """The settings really used. One that differs between sessions gets a row for each value."""
    users: dict[str, dict[str, list[str]]] = {}
    for session in results.sessions:
        name = f"session {session.number}"
        if results.of_study:
            name = f"{session.participant} {name}"
        for setting, value in _settings(session, results):
            users.setdefault(setting, {}).setdefault(value, []).append(name)
    rows = [
        [setting, value if len(who) == len(results.sessions) else f"{value} ({in_words(who)})"]
        for setting, values in users.items()
        for value, who in values.items()
    ]
    texts = {to_toml(_shown(s)): s.protocol.name for s in results.sessions}
    files = [[results.label(run), run.row["participant"], run.row["file"]] for run in results.runs]
    return [
        Table("Settings.", ["Setting", "Value"], rows, text_columns=2),
        Text(
            "These filters are causal: no online decision used a later sample or its own label. "
            "The amplifier's reference and the cap's make are not in the recording: add them."
        ),
        Items(_REFERENCES),
        *(Folded(f"The protocol {name}, in full", code=text) for text, name in texts.items()),
        Folded("Files", [Table("Files.", ["Run", "Participant", "File"], files, 3)]),
    ]


def _shown(session: SessionResult) -> Protocol:
    """The study's seed and the order of enrolment would give the condition away."""
    protocol = session.protocol
    if not session.own or session.disclosure == "open":
        return protocol
    study = Study(blind=True, blind_to_end=protocol.study.blind_to_end)
    return protocol.model_copy(update={"study": study})


def _settings(session: SessionResult, results: Results) -> Iterator[tuple[str, str]]:
    protocol, equipment, signal = session.protocol, session.equipment, session.protocol.signal
    yield "Protocol", f"{protocol.name}. {protocol.description}" if session.own else protocol.name
    yield "Classes", in_words(protocol.class_names)
    if session.own:
        yield "Planned runs", "; ".join(_planned_runs(protocol))
        yield "Trial", _timing(protocol)
        yield "Amplifier's stream", equipment.stream
        yield from _condition(session, results)
    channels = f"{counted(len(equipment.labels), 'channel')} at {equipment.rate_hz:g} Hz"
    yield "EEG", f"{channels}: {', '.join(equipment.labels)}"
    yield "EOG", in_words(equipment.eog_labels)
    yield (
        "Windows",
        f"{signal.window_s:g} s, every {1000 * signal.step_s:g} ms; scored when wholly within "
        f"{span(signal.imagery_s, 's')} after the cue. A trial goes to the highest mean score.",
    )
    yield "Decoder", _decoder(protocol)
    yield "Decoder's input", _tapped(equipment.taps["decoder"], equipment)
    yield (
        "Raw metrics",
        f"{_tapped(equipment.taps['metrics'], equipment)}. Ledoit-Wolf covariances of the task, "
        f"{span(signal.task_s, 's')} from the cue, and of rest, {span(signal.rest_s, 's')}.",
    )
    yield "Corrected metrics", _tapped(equipment.taps["coach"], equipment)
    yield (
        "Advice",
        (
            "From the decoder's record on trials that it had not seen, then from the last "
            f"{protocol.coach.recent_trials} clean trials"
        ),
    )
    for name, feature in protocol.features.items():
        tap = equipment.feature_taps[name]
        aimed = f"; behind an LCMV beamformer ({feature.beamformer})" if feature.beamformer else ""
        yield f"{name.capitalize()} power", _tapped(tap, equipment) + aimed if tap else "Off"
        if name in equipment.thresholds_uv2 and session.own:
            value = "" if results.of_study else f"{equipment.thresholds_uv2[name]:.3g} µV², "
            yield f"{name.capitalize()} threshold", f"{value}percentile {feature.percentile:g}"
    if equipment.seed is not None and not results.of_study:
        yield "Seed of the trial order", str(equipment.seed)
    if equipment.versions:
        yield "Recorded with", _software(equipment.versions)
    yield "Analysed with", _software(versions())


def _tapped(tap: Tap, equipment: Equipment) -> str:
    band, labels = tap.band, [equipment.labels[row] for row in tap.rows]
    notches = [f"{hz:g}" for hz in band.notches_hz if hz < equipment.rate_hz / 2]
    stops = [f"{stop.centre_hz:g}" for stop in band.stops]
    guards = f", less {GUARD_HZ:g} Hz to each side of {in_words(stops)} Hz (mains and its aliases)"
    return (
        f"Butterworth, {span((band.low_hz, band.high_hz), 'Hz')}, order {band.order}"
        + (f", notched at {in_words(notches)} Hz" if notches else "")
        + (guards if stops else "")
        + f"; {'all channels' if len(labels) == len(equipment.labels) else ', '.join(labels)}"
    )


def _condition(session: SessionResult, results: Results) -> Iterator[tuple[str, str]]:
    study = session.protocol.study
    if session.disclosure != "open":
        where = "--unblind" if study.blind_to_end else "The study's report"
        yield "Condition", f"Hidden: the study is blind. {where} gives it."
        return
    own = {run.row["condition"] for run in session.runs}
    for condition in study.conditions:
        if results.of_study or condition.name in own:
            switches = ("bar", "panel", "relax_sound", "output_sound")
            off = [name.replace("_", " ") for name in switches if not getattr(condition, name)]
            yield (
                f"Condition {condition.name}",
                f"{condition.feedback} feedback; turned off: {in_words(off)}",
            )
    if study.conditions:
        blinding = "blind" if study.blind else "not blind"
        yield "Assignment", f"Randomised in blocks, with the seed {study.seed}; {blinding}"


def _planned_runs(protocol: Protocol) -> Iterator[str]:
    display = protocol.display
    moving = f"ball (goals at {display.goal_at:g} of a full bar)" if display.has_goals else "bar"
    if display.memory_s:
        moving += f" that sums evidence with a time constant of {display.memory_s:g} s"

    def described(run: Run) -> str:
        given = {
            f"a {run.bar} {moving}": run.bar != "none",
            "the panel": run.panel,
            "the relaxing sound": run.relax_sound,
            "feedback by sound": run.output_sound,
            "eyes closed": run.eyes_closed,
        }
        extras = [name for name, is_on in given.items() if is_on]
        length = (
            f"{run.trials_per_class} trials a class" if run.is_cued else f"{run.duration_s:g} s"
        )
        eyes = " with open and then with closed eyes" if run.kind == "rest" else ""
        text = f"{run.kind}, {length}{eyes}"
        return f"{text}, with {in_words(extras)}" if extras else text

    for text, same in groupby(map(described, protocol.schedule)):
        yield f"{len([*same])} × {text}"


def _timing(protocol: Protocol) -> str:
    timing = protocol.timing
    moments = {"beep": timing.beep_s, "cue": timing.cue_s, "feedback": timing.feedback_s}
    timed = sorted((at_s, name) for name, at_s in moments.items() if at_s is not None)
    text = ", ".join(f"{name} at {at_s:g} s" for at_s, name in [*timed, (timing.end_s, "end")])
    text = f"{text.capitalize()}; {span(timing.between_s, 's')} between trials"
    for task in protocol.classes:
        if task.interleaved_s:
            text += f"; {task.interleaved_s:g} s of {task.name} before every other trial"
    if hold := protocol.hold:
        text += f"; the cue waits up to {hold.timeout_s:g} s for low {hold.feature} power"
    return text


def _decoder(protocol: Protocol) -> str:
    decoder = protocol.decoder
    method = decoder_class(decoder.name).method(decoder.options)
    parts = [f"{decoder.name}: {method}", f"trained on the {decoder.train_on} period"]
    if decoder.refits:
        when = [f"every {decoder.refit_every} trials"] if decoder.refit_every else []
        if decoder.refit_when_stale:
            when.append("when stale")
        parts.append(f"refitted {in_words(when)}, on the last {decoder.history_trials} trials")
    return "; ".join(parts)


def _software(found: dict[str, str]) -> str:
    return ", ".join(f"{name} {version}" for name, version in found.items())
