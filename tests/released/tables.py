"""Compares an export with the tables that a release wrote for the same session."""

import pandas as pd

# These columns are worked out afterwards, so a later release may correct their values.
RECOMPUTED = ("rwcv_", "raw_", "corrected_", "lda_score", "chance_bound")


def read_table(path):
    return pd.read_csv(path, encoding="utf-8-sig")


def assert_tables_as_released(exported, released):
    for stored in ("runs.csv", "trials.csv", "windows.csv.gz"):
        then = read_table(released / stored)
        now = read_table(exported / stored.removesuffix(".gz"))
        assert list(now)[: len(then.columns)] == list(then), f"{stored}: {list(now)}"
        recorded = [name for name in then if not name.startswith(RECOMPUTED)]
        pd.testing.assert_frame_equal(now[recorded], then[recorded], rtol=1e-4, atol=1e-5)
