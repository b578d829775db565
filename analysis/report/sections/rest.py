"""The section on rest runs: the spectrum with open and closed eyes, and the mu peak."""

from matplotlib.figure import Figure

from analysis.head.drawing import COLOURS, literal, new_figure
from analysis.report.attempts import Missing
from analysis.report.document import Part, Table, Text, absent, picture
from analysis.report.measure.results import Results
from analysis.report.wording import DASH, in_words, number
from analysis.spectral.rest import LEAST_PEAK_DB, PEAK_HZ, SiteSpectrum

_STYLES = {"eyes_open": (COLOURS[0], "-"), "eyes_closed": (COLOURS[1], "--")}


def rest_section(results: Results) -> list[Part]:
    """The spectra of each rest run that counts, and their peaks. A study gets only the peaks."""
    parts: list[Part] = []
    rows: list[list[object]] = []
    for run in (run for run in results.runs if run.rest is not None and run.status.counts):
        who = f"{run.row['participant']}, " if results.of_study else ""
        name = f"{who}{results.label(run)}"
        if isinstance(spectra := run.rest, Missing):
            parts.append(absent(f"The spectrum at rest of run {name}", spectra))
        elif spectra:
            rows += [[name, *_cells(it)] for it in spectra]
            if not results.of_study:
                caption = f"Run {name}. {_derivation(spectra)} A dot marks a peak."
                parts += [
                    Text(f"Run {name}: {_mu_peaks(spectra)}"),
                    picture("Spectrum at rest", caption, spectra_chart, spectra),
                ]
    caption = (
        f"The highest peak from {PEAK_HZ[0]:g} to {PEAK_HZ[1]:g} Hz, if it stands at least "
        f"{LEAST_PEAK_DB:g} dB above the 1/f background and clear of the noise. Read mu with the "
        "eyes open: with them closed, occipital alpha can reach the motor electrodes."
    )
    headings = ["Run", "Electrode", "Eyes", "Clean seconds", "Peak (Hz)", "Height (dB)"]
    return [*parts, Table(caption, headings, rows, text_columns=3)] if rows else parts


def spectra_chart(spectra: list[SiteSpectrum]) -> Figure:
    """A panel for each electrode, with a line for open and one for closed eyes."""
    labels = list(dict.fromkeys(it.label for it in spectra))
    figure = new_figure(0.6 + 3.2 * len(labels), 3.3)
    panels = dict(zip(labels, figure.subplots(1, len(labels), squeeze=False)[0], strict=True))
    lines = {}
    for it in spectra:
        axes, (colour, dashes) = panels[it.label], _STYLES[it.period]
        (lines[it.period],) = axes.semilogy(it.hz, it.uv2_per_hz, dashes, color=colour)
        if it.peak:
            axes.plot(it.peak.hz, it.uv2_per_hz[it.hz.searchsorted(it.peak.hz)], "o", color=colour)
        area = "motor" if it.is_motor else "occipital"
        axes.set(title=f"{literal(it.label, 12)} ({area})", xlabel="Frequency (Hz)")
        axes.spines[["top", "right"]].set_visible(False)
    panels[labels[0]].set_ylabel("Power (µV²/Hz)")
    names = [period.replace("_", " ").capitalize() for period in lines]
    figure.legend([*lines.values()], names, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _cells(it: SiteSpectrum) -> list[object]:
    peak = [number(it.peak.hz, 1), number(it.peak.height_db, 1)] if it.peak else ["none", DASH]
    return [it.label, it.period.removeprefix("eyes_"), number(it.seconds, 0), *peak]


def _mu_peaks(spectra: list[SiteSpectrum]) -> str:
    motor = [it for it in spectra if it.is_motor and it.period == "eyes_open"]
    if not motor:
        return "the motor cortex was not measured with the eyes open, so there is no mu peak."
    if peaks := [f"{it.peak.hz:.1f} Hz at {it.label}" for it in motor if it.peak]:
        return f"with the eyes open, the mu peak is {in_words(peaks)}."
    return "with the eyes open, no mu peak stands out over the motor cortex."


def _derivation(spectra: list[SiteSpectrum]) -> str:
    motor = {it.label: it.neighbours for it in spectra if it.is_motor}
    return " ".join(
        f"{label} is taken against the mean of {in_words(around)}."
        if around
        else f"{label} has too few neighbours to be freed of occipital alpha."
        for label, around in motor.items()
    )
