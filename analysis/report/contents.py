"""Which sections each kind of report has."""

from analysis.report.document import Page, Part, Text
from analysis.report.measure.results import Results
from analysis.report.sections import performance, rhythms, study
from analysis.report.sections.answers import answers_section
from analysis.report.sections.differences import differences_section, group_differences_section
from analysis.report.sections.drills import drills_section
from analysis.report.sections.hits import hits_section
from analysis.report.sections.methods import methods_section
from analysis.report.sections.pairs import pairs_section
from analysis.report.sections.people import people_section
from analysis.report.sections.quality import quality_section
from analysis.report.sections.rest import rest_section
from analysis.report.sections.summary import summary
from analysis.report.wording import in_words

_LOOKS = "What tells the tasks apart"
# Every other section shows an accuracy, or something that is drawn from one.
_WITHOUT_ACCURACY = (_LOOKS, "Rest", "Rhythms", "Advice", "Answers", "Data quality", "Methods")


def page(results: Results) -> Page:
    """The whole report, ready to render. A section with nothing to show is left out."""
    powers = f"{in_words(results.features).capitalize()} power"
    if results.of_study:
        sections = {
            "Participants": study.participants_section(results),
            _LOOKS: group_differences_section(results),
            "Pairs of tasks": pairs_section(results),
            "Change over runs": study.learning_section(results),
            "Skill and the person": people_section(results),
            "Answers": answers_section(results),
            powers: study.correlations_section(results) if results.features else [],
            "Hits": hits_section(results),
            "Rest": rest_section(results),
            "Rhythms": rhythms.group_rhythms_section(results),
            "Offline analyses": rhythms.group_offline_section(results),
            "Advice": study.group_advice_section(results),
        }
    else:
        sections = {
            "Accuracy": performance.accuracy_section(results),
            _LOOKS: differences_section(results),
            "Hits": hits_section(results),
            "Pairs of tasks": pairs_section(results),
            "Skill metrics": performance.skill_section(results),
            "Rest": rest_section(results),
            "Rhythms": rhythms.rhythms_section(results),
            "Offline analyses": rhythms.offline_section(results),
            powers: performance.features_section(results) if results.features else [],
            "Advice": performance.advice_section(results),
            "Answers": answers_section(results),
        }
    sections["Drills"] = drills_section(results)
    sections |= {"Data quality": quality_section(results), "Methods": methods_section(results)}
    caution = performance.caution(results)
    marks: list[Part] = [Text(caution, "banner")] if caution else []
    filled = {
        title: parts if title in _WITHOUT_ACCURACY else [*marks, *parts]
        for title, parts in sections.items()
        if parts
    }
    return Page(_title(results), _subtitle(results), _banners(results), summary(results), filled)


def _title(results: Results) -> str:
    first = results.sessions[0]
    if results.of_study:
        return "Study report"
    if results.kind == "participant":
        return f"Participant report: {first.participant}"
    session = f", session {first.number}" if first.own else ""
    return f"Session report: {first.participant}{session}"


def _subtitle(results: Results) -> str:
    runs = results.run_table
    days = sorted({started[:10] for started in runs["started"].dropna()})
    parts = [
        f"Protocol {in_words(runs['protocol'].unique())}",
        f"decoder {in_words(runs['decoder'].unique())}",
        " to ".join(dict.fromkeys(days[:1] + days[-1:])),
    ]
    return " · ".join(filter(None, parts))


def _banners(results: Results) -> list[str]:
    banners = []
    if results.run_table["simulated"].any():
        banners.append("These data are SIMULATED. They say nothing about any person or any method.")
    if changed := results.changed_tasks:
        banners.append(
            f"The tasks of {in_words(changed)} changed between feedback runs. A rise or fall over "
            "the runs may come from that, and is no sign of learning."
        )
    return [*banners, *results.blinding]
