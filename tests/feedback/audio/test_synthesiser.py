import wave
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import wavfile

from feedback.audio import sounds
from feedback.audio.sound_files import GAIN, check_sound_files
from feedback.audio.synthesiser import Synthesiser
from protocols.definition.loading import amended
from protocols.errors import ProtocolError
from protocols.messages.scene import Bar, Scene
from tests.feedback.audio.listening import (
    CLOSED,
    OPEN,
    PART_S,
    PITCHES_HZ,
    SCRIPT,
    SOUSA,
    check_script,
    click_size,
    pitch_hz,
    scripted,
)

RATE_HZ = 48000
FIRST_CUE = replace(CLOSED, cues=1, cue="static")


def play(synthesiser, scene_at, length_s, rate_hz=RATE_HZ, block=480, channels=2):
    sound = np.full((round(length_s * rate_hz), channels), np.nan, dtype=np.float32)
    for start in range(0, len(sound), block):
        synthesiser.follow(scene_at(start / rate_hz))
        synthesiser.render(sound[start : start + block])
    return sound


def after(before, scene, length_s=1.2, protocol=SOUSA, **options):
    synthesiser = Synthesiser(protocol, RATE_HZ)
    synthesiser.follow(before)
    return play(synthesiser, lambda _: replace(scene), length_s, **options)


def notes(sound):
    loud = np.abs(sound[: len(sound) // 240 * 240]).reshape(-1, 240).max(axis=1) > 0.02
    return np.count_nonzero(np.diff(loud.astype(int), prepend=0) == 1)


@pytest.mark.parametrize("rate_hz", [44100, 48000, 96000])
def test_each_sound_is_present_only_when_it_should_be(rate_hz):
    sound = play(Synthesiser(SOUSA, rate_hz), scripted, PART_S * len(SCRIPT), rate_hz, 125)
    check_script(sound[:, 0], rate_hz)


def test_the_click_measure_hears_a_cut():
    assert click_size(sounds.waves(RATE_HZ)[100:5000, 0]) > 0.005


def test_scenes_that_change_at_random_never_click_or_clip():
    rng, scene = np.random.default_rng(0), [CLOSED]

    def restless(time_s):
        if time_s > 8.8:
            return Scene()
        if rng.random() < 0.3:
            name = rng.choice(SOUSA.class_names)
            scene[0] = replace(
                scene[0],
                cue=name,
                cues=scene[0].cues + (rng.random() < 0.05),
                beeps=scene[0].beeps + (rng.random() < 0.05),
                relax_sound=rng.random() < 0.7,
                output=Bar(name, rng.choice([rng.random(), np.nan, 5])),
            )
        return scene[0]

    sound = play(Synthesiser(SOUSA, RATE_HZ), restless, 10)[:, 0]
    assert click_size(sound) < 0.001 and 0.3 < np.abs(sound).max() < 1


def test_the_sound_does_not_depend_on_the_block_size():
    scene = replace(FIRST_CUE, relax_sound=True, beeps=1, output=Bar("constant", 0.5))
    assert np.allclose(after(CLOSED, scene, block=97), after(CLOSED, scene, block=2048), atol=1e-6)


def test_the_waves_loop_without_a_seam_and_stop_within_30_ms():
    tense = replace(OPEN, relax_sound=True)
    sound = play(Synthesiser(SOUSA, RATE_HZ), lambda s: replace(tense if s < 5 else OPEN), 5.2)
    assert click_size(sound[:, 0]) < 0.001
    assert 5 < np.flatnonzero(sound[:, 0])[-1] / RATE_HZ <= 5.03


def test_the_tone_is_as_loud_as_the_bar_is_long():
    weak, strong = (after(OPEN, replace(OPEN, output=Bar("static", n))) for n in (0.25, 1))
    assert strong[9600:].std() == pytest.approx(4 * weak[9600:].std(), rel=0.01)


def test_nothing_drones_on_when_scenes_stop_coming():
    stuck = replace(OPEN, relax_sound=True, output=Bar("static", 1))
    sound = play(Synthesiser(SOUSA, RATE_HZ), lambda _: stuck, 2)
    assert 1 < np.flatnonzero(sound[:, 0])[-1] / RATE_HZ < 1.1


def test_joining_and_jumping_are_silent():
    assert not play(Synthesiser(SOUSA, RATE_HZ), lambda _: replace(FIRST_CUE, beeps=1), 0.2).any()
    assert not after(replace(CLOSED, cues=60, beeps=30), replace(FIRST_CUE, beeps=1)).any()
    assert not after(CLOSED, replace(FIRST_CUE, since_cue_s=3.0)).any()
    assert not after(OPEN, Scene("break")).any()
    assert not after(CLOSED, replace(CLOSED, phase="paused")).any()


def test_each_class_has_a_motif_of_one_second_with_its_own_pitch_and_count():
    motifs = [sounds.motif(index, 12, RATE_HZ)[:, 0] for index in range(12)]
    assert [notes(motif) for motif in motifs] == list(range(1, 13))
    assert all(abs(len(motif) - RATE_HZ) < 12 for motif in motifs)
    pitches_hz = np.array([pitch_hz(motif, RATE_HZ) for motif in motifs])
    assert (pitches_hz[1:] / pitches_hz[:-1] > 1.08).all()


def test_the_test_sound_teaches_the_cues_in_order():
    synthesiser = Synthesiser(SOUSA, RATE_HZ)
    synthesiser.play_test_sound()
    sound = play(synthesiser, lambda _: Scene(), 6.5)[:, 0]
    cues = [sound[round(s * RATE_HZ) :][:RATE_HZ] for s in (1.7, 3.3, 4.9)]
    assert [pitch_hz(cue, RATE_HZ) for cue in cues] == pytest.approx(PITCHES_HZ, abs=3)
    assert synthesiser.is_silent and click_size(sound) < 0.001


def with_file(path):
    return amended(SOUSA, classes=[{"name": "static", "sound_file": str(path)}, {"name": "b"}])


def write_pcm(path, sound, rate_hz, width):
    whole = np.round(sound * 2.0 ** (8 * width - 1)).astype("<i8") + (128 if width == 1 else 0)
    with wave.open(str(path), "wb") as file:
        file.setparams((sound.shape[1], width, rate_hz, 0, "NONE", ""))
        file.writeframes(whole.reshape(-1, 1).view(np.uint8)[:, :width].tobytes())


def tone(rate_hz, channels):
    return np.tile(0.5 * np.cos(2 * np.pi * 700 * np.arange(rate_hz) / rate_hz)[:, None], channels)


@pytest.mark.parametrize(
    ("width", "rate_hz", "channels"),
    [
        (1, 8000, 1),
        (2, 44100, 2),
        (3, 96000, 2),
        (4, 22050, 6),
        ("<f4", 48000, 1),
        ("<f8", 11025, 2),
    ],
)
def test_a_labs_wav_plays_at_its_pitch_length_and_level(tmp_path, width, rate_hz, channels):
    path = tmp_path / "répère A.WAV"
    if isinstance(width, int):
        write_pcm(path, tone(rate_hz, channels), rate_hz, width)
    else:
        wavfile.write(path, rate_hz, tone(rate_hz, channels).astype(width))
    check_sound_files(with_file(path))
    sound = after(CLOSED, FIRST_CUE, protocol=with_file(path))[:, 0]
    assert pitch_hz(sound, RATE_HZ) == pytest.approx(700, abs=1)
    assert np.flatnonzero(sound)[-1] / RATE_HZ == pytest.approx(1, abs=0.005)
    assert np.abs(sound).max() == pytest.approx(0.5 * GAIN, rel=0.03)
    assert click_size(sound) < 0.001


def test_a_cue_in_one_ear_stays_there_and_is_heard_on_a_mono_device(tmp_path):
    write_pcm(path := tmp_path / "a.wav", tone(RATE_HZ, 2) * [0, 1], RATE_HZ, 2)
    stereo = after(CLOSED, FIRST_CUE, protocol=with_file(path))
    assert stereo.any(axis=0).tolist() == [False, True]
    assert after(CLOSED, FIRST_CUE, protocol=with_file(path), channels=1).any()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.unlink(), "is not there"),
        (lambda path: path.write_bytes(b""), "16-bit PCM"),
        (lambda path: path.write_bytes(b"ID3\x04" + bytes(200)), "16-bit PCM"),
        (lambda path: path.write_bytes(path.read_bytes()[:30]), "16-bit PCM"),
        (lambda path: wavfile.write(path, 8000, np.zeros(0, "<i2")), "silent"),
        (lambda path: wavfile.write(path, 8000, np.full(9, np.nan)), "damaged"),
        (lambda path: wavfile.write(path, 1, np.ones(9)), "rate of 1 Hz"),
        (lambda path: wavfile.write(path, 1000, np.ones(61_000, "<i2")), "over 60 s"),
    ],
)
def test_a_bad_file_is_refused_by_the_check_and_replaced_in_a_run(tmp_path, spoil, cause):
    write_pcm(path := tmp_path / "a.wav", tone(8000, 1), 8000, 2)
    spoil(path)
    with pytest.raises(ProtocolError, match=f"'static', .*a.wav, .*{cause}"):
        check_sound_files(with_file(path))
    assert cause in Synthesiser(with_file(path), RATE_HZ).problem
    sound = after(CLOSED, FIRST_CUE, protocol=with_file(path))[:, 0]
    assert pitch_hz(sound, RATE_HZ) == pytest.approx(PITCHES_HZ[0], abs=2)
