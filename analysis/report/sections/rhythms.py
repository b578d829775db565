"""The sections on the EEG itself: ERD, and the slow offline analyses."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from acquisition.text import counted
from analysis.head.figures import resolution_figure
from analysis.report.attempts import Missing, attempt
from analysis.report.document import Folded, Heading, Part, Table, Text, absent, picture
from analysis.report.measure.offline import ERSP_BASELINE_S, Offline
from analysis.report.measure.results import Results
from analysis.report.measure.rhythms import Rhythms
from analysis.report.measure.sessions import Decisions, SessionResult
from analysis.report.sections import charts
from analysis.report.wording import DASH, in_words, number, p_is, p_value, percent, span
from analysis.spectral import figures
from analysis.spectral.clusters import ClusterSpectra, compare_classes, group_spectra
from analysis.spectral.time_frequency import BandErd
from analysis.statistics.classification import one_against_all
from analysis.statistics.paired import PairedTests
from processing.errors import DataError

_SCORES = ("Sensitivity", "Specificity", "Balanced accuracy")
_AS_RECORDED = "in the recording's own reference"
_LAPLACIAN = "in the surface Laplacian"
_MORE = (
    "The command “bcicoach report --full” adds eye-artefact removal by ICA, leave-one-out "
    "validation, ERSP, cluster spectra, sLORETA and the cap's resolution."
)


def rhythms_section(results: Results) -> list[Part]:
    """Each session's ERD."""
    parts: list[Part] = []
    for session in results.sessions:
        if results.kind == "participant":
            parts.append(Heading(f"Session {session.number}"))
        parts += (
            _erd(session.rhythms)
            if isinstance(session.rhythms, Rhythms)
            else [absent("ERD", session.rhythms)]
        )
    return parts + _how_to_get_more(results)


def group_rhythms_section(results: Results) -> list[Part]:
    """A study's mean ERD."""
    measured = [(s.participant, s.rhythms) for s in results.sessions]
    rhythms = [(name, it) for name, it in measured if isinstance(it, Rhythms)]
    local = [(name, it.laplacian) for name, it in rhythms if isinstance(it.laplacian, BandErd)]
    is_local = len(local) == len(rhythms)
    mean = attempt(_mean_erd, local if is_local else [(name, it.mu) for name, it in rhythms])
    caption = (
        "The mean over participants of each one's change in 8 to 13 Hz power from rest, at the "
        f"channels that all have, {_LAPLACIAN if is_local else _AS_RECORDED}. Blue is a decrease. "
        "Each participant's own report has more."
    )
    return [picture("Mean ERD", caption, figures.band_erd_figure, mean), *_how_to_get_more(results)]


def offline_section(results: Results) -> list[Part]:
    """The offline analyses of each session that has them."""
    parts: list[Part] = []
    for session in results.sessions:
        if session.offline:
            prefix = f"Session {session.number}: " if results.kind == "participant" else ""
            parts += _offline(results, session.offline, prefix)
    return parts


def group_offline_section(results: Results) -> list[Part]:
    """A study's pooled leave-one-out validation, and its spectra tested over participants."""
    analysed = [(session, session.offline) for session in results.sessions if session.offline]
    if not analysed:
        return []
    pooled, rows = Counter[tuple[str, str]](), []
    for session, offline in analysed:
        scores = [DASH] * 3
        if isinstance(decisions := offline.left_one_out, Counter):
            pooled += decisions
            scores = [*map(percent, one_against_all(results.confusion(decisions)).mean())]
        removed = DASH if isinstance(offline.eog, Missing) else len(offline.eog.correlations)
        rows.append([session.participant, session.number, removed, *scores])
    headings = ["Participant", "Session", "Eye components", *_SCORES]
    parts: list[Part] = [
        Heading("Leave-one-out validation"),
        *_left_one_out(results, pooled or Missing("No session has enough imagery trials.")),
        Table("Components removed by ICA, and means over the classes.", headings, rows),
    ]
    for name in dict.fromkeys(name for _, offline in analysed for name in offline.groups):
        spectra = attempt(group_spectra, list(_spectra_by_participant(results, name)))
        parts += [Heading(f"{name.capitalize()} runs"), *_spectra(spectra)]
    return [*parts, Text("Each participant's own report has the ERSP and the source pictures.")]


def _how_to_get_more(results: Results) -> list[Part]:
    return [] if all(session.offline for session in results.sessions) else [Text(_MORE, "absent")]


def _erd(rhythms: Rhythms) -> list[Part]:
    mu, local = rhythms.mu, rhythms.laplacian
    method = (
        f"Morlet power over all imagery runs, as a change from the baseline "
        f"{span(rhythms.baseline_s, 's')}, {_AS_RECORDED}. Blue is a decrease (ERD) and red an "
        "increase."
    )
    parts = [
        picture(
            "ERD over the scalp", " ".join([method, *rhythms.notices]), figures.band_erd_figure, mu
        )
    ]
    tables, reference = [_erd_table(mu, _AS_RECORDED)], _AS_RECORDED
    if isinstance(local, Missing):
        parts.append(Text(f"This cap allows no surface Laplacian. {local.reason}", "absent"))
    else:
        caption = (
            "The same trials as current source density, by spherical splines. It keeps what is "
            "local to each electrode, whatever the reference, and is least sure at the cap's rim."
        )
        parts.append(
            picture("ERD of the surface Laplacian", caption, figures.band_erd_figure, local)
        )
        tables, reference = [*tables, _erd_table(local, _LAPLACIAN)], _LAPLACIAN
    caption = f"The same trials, {reference}. The cue is at 0 s. These maps are not tested."
    maps = picture(
        "ERD over time and frequency", caption, figures.time_frequency_figure, rhythms.maps
    )
    return [*parts, maps, Folded("ERD by channel", tables)]


def _erd_table(erd: BandErd, reference: str) -> Table:
    rows = [[name, *(number(v, 1) for v in erd.percent[:, n])] for n, name in enumerate(erd.labels)]
    caption = (
        f"Change in {span(erd.band_hz, 'Hz')} power (%), {span(erd.task_s, 's')} after the cue, "
        f"{reference}."
    )
    return Table(caption, ["Channel", *erd.classes], rows)


def _mean_erd(sessions: list[tuple[str, BandErd]]) -> BandErd:
    by_participant: dict[str, list[BandErd]] = {}
    for participant, erd in sessions:
        by_participant.setdefault(participant, []).append(erd)
    if not (erds := [erd for own in by_participant.values() for erd in own]):
        raise DataError("No participant has one.")
    labels = tuple(label for label in erds[0].labels if all(label in e.labels for e in erds))
    classes = tuple(name for name in erds[0].classes if all(name in e.classes for e in erds))
    if not labels or not classes or len({erd.task_s for erd in erds}) > 1:
        raise DataError("The participants share no channel, no class or no imagery period.")

    def shared(erd: BandErd) -> np.ndarray:
        return erd.percent[
            np.ix_([*map(erd.classes.index, classes)], [*map(erd.labels.index, labels)])
        ]

    mean = np.mean([np.mean([*map(shared, own)], axis=0) for own in by_participant.values()], 0)
    trials = tuple(sum(erd.trials[erd.classes.index(name)] for erd in erds) for name in classes)
    return BandErd(mean, classes, labels, trials, erds[0].band_hz, erds[0].task_s)


def _offline(results: Results, offline: Offline, prefix: str) -> Iterator[Part]:
    yield Heading(f"{prefix}Eye artefacts")
    if isinstance(eog := offline.eog, Missing):
        yield Text(f"The analyses below are of uncleaned EEG. {eog.reason}")
    else:
        yield Text(" ".join([*eog.notices, "The analyses below are of the cleaned EEG."]))
        if eog.correlations:
            caption = f"Found by their correlation with {in_words(eog.references)}."
            yield picture("Removed components", caption, figures.eog_figure, eog)
    yield Heading(f"{prefix}Leave-one-out validation")
    yield from _left_one_out(results, offline.left_one_out)
    for name, group in offline.groups.items():
        yield Heading(f"{prefix}{name.capitalize()} runs")
        yield from (Text(notice, "absent") for notice in group.notices)
        caption = (
            f"Power over the baseline {span(ERSP_BASELINE_S, 's')}, where a bootstrap over trials "
            "excludes no change at 0.05. Chance alone colours 5 to 8% of a map."
        )
        yield picture("ERSP", caption, figures.time_frequency_figure, group.ersp)
        yield from _spectra(group.spectra)
        caption = (
            "sLORETA on a template head: the change from rest to the task, over all classes that "
            "follow rest. p shows that power changed somewhere, and not where. See below how far "
            "to trust it."
        )
        yield picture("Alpha sources", caption, figures.sources_figure, group.sources)
    if resolution := offline.resolution:
        yield Heading(f"{prefix}How far the source pictures can be trusted")
        if not isinstance(resolution, Missing):
            yield Text(" ".join(resolution.sentences()))
        caption = "The regions that this cap can tell apart (Ranta et al. 2019)."
        yield picture("The cap's resolution", caption, resolution_figure, resolution)


def _left_one_out(results: Results, decisions: Decisions | Missing) -> list[Part]:
    if isinstance(decisions, Missing):
        return [absent("Leave-one-out validation", decisions)]
    confusion = results.confusion(decisions)
    scores = one_against_all(confusion)
    rows = [[name, *map(percent, row)] for name, *row in scores.itertuples()]
    return [
        picture(
            "Leave-one-out confusion",
            f"Each of {counted(decisions.total(), 'imagery trial')}, classified by a decoder "
            "fitted on the session's others.",
            charts.confusion_chart,
            {"": confusion},
        ),
        Table(
            "Each class against all others. Guessing gives a balanced accuracy of 50%, however "
            "many classes there are.",
            ["Class", *_SCORES],
            [*rows, ["Mean", *map(percent, scores.mean())]],
        ),
    ]


def _spectra_by_participant(results: Results, group: str) -> Iterator[ClusterSpectra]:
    def spectra_of(session: SessionResult) -> object:
        found = session.offline.groups.get(group) if session.offline else None
        return found.spectra if found else None

    for participant in dict.fromkeys(session.participant for session in results.sessions):
        days = (spectra_of(s) for s in results.sessions if s.participant == participant)
        if usable := [spectra for spectra in days if isinstance(spectra, ClusterSpectra)]:
            yield group_spectra(usable)


def _spectra(spectra: ClusterSpectra | Missing) -> list[Part]:
    caption = "Welch spectra of the task period, averaged over each cluster's channels."
    drawn = picture("Cluster spectra", caption, figures.spectra_figure, spectra)
    if isinstance(spectra, Missing):
        return [drawn]
    if isinstance(tests := attempt(compare_classes, spectra), Missing):
        return [drawn, absent("Tests between classes", tests)]
    rows = [row for cluster, found in tests.items() for row in _test_rows(cluster, found)]
    over = "participants"
    if spectra.unit == "trial":
        over = "sets of neighbouring trials of one run, one of each class"
    caption = (
        f"8 to 12 Hz power between classes, over {over}: Friedman's test for each cluster, then "
        "Wilcoxon's for each pair, Bonferroni-corrected within the cluster and not across them."
    )
    headings = ["Cluster", "Friedman", "Pair", "n", "Median difference (µV²/Hz)", "p"]
    return [drawn, Table(caption, [*headings, "Significant"], rows, 3)]


def _test_rows(cluster: str, tests: PairedTests) -> Iterator[list[object]]:
    friedman = DASH
    if tests.chi_square is not None:
        friedman = f"χ²({tests.df}) = {tests.chi_square:.1f}, {p_is(tests.p)}"
    for place, pair in enumerate(tests.pairs.itertuples()):
        yield [
            *(("", "") if place else (cluster, friedman)),
            f"{pair.second} − {pair.first}",
            tests.subjects,
            number(pair.median_difference, 3),
            p_value(pair.p_corrected),
            "yes" if pair.significant else "no",
        ]
