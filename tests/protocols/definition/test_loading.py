import codecs
import contextlib
import io
import random
import zipfile

import numpy as np
import pytest

from analysis.protocol_files import load_protocol
from protocols.definition.loading import (
    BUILTIN_NAMES,
    amended,
    builtin,
    builtin_text,
    parse_protocol,
    resized,
    to_toml,
)
from protocols.errors import ProtocolError
from protocols.messages.records import pack_arrays, unpack_arrays

COACH = builtin_text("coach")


@pytest.mark.parametrize("name", BUILTIN_NAMES)
def test_a_protocol_survives_being_saved(name):
    assert parse_protocol(to_toml(builtin(name)), "saved") == builtin(name)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("trials_per_class", "trial_per_class", r"runs\[1\].trial_per_class.*'trials_per_class'"),
        ("[timing]", "[timings]", "timings: unknown key. Did you mean 'timing'"),
        ("percentile", "percentil", "features.muscle.percentil.*'percentile'"),
        ('"two-sided"', '"twosided"', r"runs\[2\].bar = 'twosided'.*'two-sided'"),
        ("cue_s = 3.0", "cue_s = 9.0", "timing: cue_s, feedback_s and end_s"),
        ("cue_s = 3.0", "cue_s = nan", "timing.cue_s"),
        ("cue_s = 3.0", "cue_s = 3,0", "line .*decimals take a point"),
        ("[8.0, 30.0]", "[30.0, 8.0]", "signal.band_hz.*smaller"),
        ("[0.5, 4.0]", "[0.5, 9.0]", "imagery_s runs past the end"),
        ('name = "right"', 'name = "Left"', "same name"),
        ('name = "adaptive"', 'name = "adaptiv"', "decoder.name.*Did you mean adaptive"),
        ('language = "en"', 'language = "xx"', "language is 'xx'"),
        ('"coach"', "“coach”", "plain quotes"),
        ("format = 1", "format = 2", "Upgrade"),
        ("format = 1", "x = " + "[" * 5000 + "]" * 5000, "nests"),
        ("sets_threshold = true", "", "sets_threshold = true"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_names_the_file_the_key_and_the_fix(tmp_path, old, new, expected):
    path = tmp_path / "study.toml"
    path.write_text(COACH.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(ProtocolError, match=rf"(?s)study\.toml.*{expected}"):
        load_protocol(path)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace(" = ", "\xa0=\xa0").encode(),
        lambda text: text.replace("é", "e\u0301").encode(),
        lambda text: text.replace("cue_s", "Cue_S").replace('"feedback"', '"FEEDBACK"').encode(),
    ],
)
def test_files_read_the_same_however_they_were_saved(tmp_path, save):
    text = COACH.replace('name = "coach"', 'name = "étude"')
    (tmp_path / "p.toml").write_bytes(save(text))
    assert load_protocol(tmp_path / "p.toml") == parse_protocol(text, "plain")


def test_a_language_file_is_copied_into_the_protocol(tmp_path):
    (tmp_path / "de.toml").write_text('paused_text = "Pause, bitte"', encoding="utf-8")
    (tmp_path / "p.toml").write_text(COACH.replace('"en"', '"de.toml"'), encoding="utf-8")
    protocol = load_protocol(tmp_path / "p.toml")
    assert protocol.words == {"paused_text": "Pause, bitte"}


def test_resizing_keeps_the_threshold_run_first():
    sounds = [run.relax_sound for run in resized(builtin("coach"), 5, 6).schedule]
    assert sounds == [False, False] + [True] * 5
    assert len(resized(builtin("coach"), None, 1).schedule) == 2


@pytest.mark.parametrize("count", [1, 2, 3])
def test_resizing_keeps_the_rest_that_closes_a_session(count):
    runs = [{"kind": "feedback", "repeat": 2}, {"kind": "rest"}]
    schedule = resized(amended(builtin("quick"), runs=runs), None, count).schedule
    assert [run.kind for run in schedule] == ["feedback"] * count + ["rest"]


def test_fuzzed_protocols_load_or_are_refused_in_words():
    rng, refused = random.Random(0), 0
    values = ["-1", "1e999", "[]", "{}", '""', "true", "[1]", '[["a"]]', "9" * 5000, "1979-05-27"]
    for _ in range(400):
        lines = builtin_text(rng.choice(BUILTIN_NAMES)).splitlines()
        at = rng.randrange(len(lines))
        lines[at] = rng.choice(
            [
                f"{lines[at].split('=')[0]}= {rng.choice(values)}",
                rng.choice(lines),
                lines[at][: rng.randrange(40)] + chr(rng.randrange(0x300)),
            ]
        )
        try:
            parse_protocol("\n".join(lines), "fuzzed")
        except ProtocolError as error:
            assert "fuzzed" in str(error)
            refused += 1
    assert 100 < refused < 400


def test_archives_hold_plain_arrays_that_numpy_reads():
    arrays = {"model/w": np.arange(6.0).reshape(2, 3).T, "name": np.array("x"), "n": np.array(3)}
    with np.load(io.BytesIO(pack_arrays(arrays))) as loaded:
        for read in (loaded, unpack_arrays(pack_arrays(arrays))):
            assert all(np.array_equal(read[key], arrays[key]) for key in arrays)


def test_archives_with_pickles_or_false_sizes_are_refused():
    pickled, claimed = io.BytesIO(), io.BytesIO()
    np.savez(pickled, a=np.array([print], dtype=object))
    with zipfile.ZipFile(claimed, "w") as archive, archive.open("a.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
        np.lib.format.write_array_header_1_0(member, header)
    for packed in (pickled, claimed):
        with pytest.raises(ValueError, match="objects, or is not of the size"):
            unpack_arrays(packed.getvalue())


def test_a_damaged_archive_never_gives_other_values():
    packed, rng = pack_arrays({"a": np.arange(20.0)}), random.Random(0)
    for _ in range(300):
        damaged = bytearray(packed)
        damaged[rng.randrange(len(packed))] ^= 1 << rng.randrange(8)
        with contextlib.suppress(ValueError):
            assert all(np.array_equal(a, range(20)) for a in unpack_arrays(damaged).values())
