"""Offline spectral analyses for reports.

Wrap each run in `epochs.CuedEeg`, pass the runs through `eog.remove_eog` if wanted, and cut them
with `epochs.cut_epochs`. The other modules take the resulting `Trials`, and `figures` draws what
they return. Where a result is impossible, a DataError gives a reason that a report can print.
"""
