"""Every test that a report prints, on a few data sets with no effect and every kind of drift."""

import pytest
from scipy.stats import binom

from benchmarks import null_trial
from benchmarks.no_effect import SCENARIOS

*_, UNEQUAL, INTERLEAVED = SCENARIOS


@pytest.mark.usefixtures("coarse_head")
@pytest.mark.parametrize(
    ("draw", "scenario", "count"),
    [
        (null_trial.online, UNEQUAL, 40),
        (null_trial.distinctness, UNEQUAL, 40),
        (null_trial.cross_validation, UNEQUAL, 15),
        (null_trial.anovas, UNEQUAL, 20),
        (null_trial.correlations, UNEQUAL, 20),
        (null_trial.spectra, INTERLEAVED, 25),
        (null_trial.group_of_spectra, INTERLEAVED, 5),
        (null_trial.sources, UNEQUAL, 5),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_no_test_fires_much_more_than_5_per_cent_of_the_time(draw, scenario, count):
    most = binom.ppf(0.995, count, 0.05) / count
    rates = null_trial.rates(draw, scenario, count)
    assert {name: rate for name, rate in rates.items() if rate > most} == {}


def test_chance_colours_about_5_per_cent_of_an_ersp():
    (share,) = null_trial.rates(null_trial.perturbation, UNEQUAL, 1).values()
    assert 0.02 < share < 0.1
