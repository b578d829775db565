"""The decoder's patterns on the scalp."""

from matplotlib.figure import Figure

from analysis.head.drawing import literal
from analysis.head.electrodes import has_position
from analysis.report.measure.rhythms import Patterns
from analysis.spectral.figures import FEWEST_FOR_A_MAP, channel_bars, scalp_maps

_UNIT = "Pattern (peak at ±1)"


def patterns_chart(patterns: Patterns) -> Figure:
    """A map for each class, or bars where too few channels have a position."""
    names = [literal(name, 24) for name in patterns.classes]
    if sum(map(has_position, patterns.labels)) >= FEWEST_FOR_A_MAP:
        return scalp_maps(patterns.values, patterns.labels, names, _UNIT)
    figure = channel_bars(patterns.values, patterns.labels, names)
    figure.axes[0].set_ylabel(_UNIT)
    return figure
