"""Region counts, time and memory of `bcicoach montage` from cold, and the beamformer's gains.

    python -m benchmarks.montage [--against-mne]

`--against-mne` also solves the full-size head with MNE, which takes minutes and about 3 GB.
Peak memory is measured on Linux and macOS only.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from analysis.head.electrodes import Electrodes, standard_electrodes
from analysis.head.montages import PAPER_MONTAGES, load_montage
from analysis.head.resolution import cluster_sources
from analysis.head.targets import target_leadfield
from analysis.head.template import (
    CONDUCTIVITIES,
    VERTICES,
    leadfield,
    mesh,
    onto_scalp,
    source_grid,
)
from processing.arrays import Array
from processing.beamformer import lcmv_weights

PAPER_REGIONS = {"ranta19": 617, "ranta32": 666, "ranta63": 737}
_TARGET_MM = [(20, -60, 55), (-22, -56, 58)]
_DISTANT_MM = [(0, 50, 20), (55, -10, -10), (-40, 20, 35)]
_SMALL_CAP = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
_COMMAND = "import typer, app.cli.montage as m; typer.run(m.montage)"
_AIM = (
    f"import analysis.head.targets as t; t.target_leadfield({PAPER_MONTAGES['ranta63']!r}.split())"
)
_USAGE = """
import atexit, sys, time
def report():
    peak_mb = float("nan")
    if sys.platform != "win32":
        import resource
        unit = 1e6 if sys.platform == "darwin" else 1e3
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    print(f"{time.process_time():.1f} s CPU, {peak_mb:.0f} MB", file=sys.stderr)
atexit.register(report)
"""


def mne_bem(vertices: int) -> Any:
    """Our head mesh, solved by MNE's boundary element method."""
    layers_m, triangles = mesh(vertices)
    ids = (FIFF.FIFFV_BEM_SURF_ID_BRAIN, FIFF.FIFFV_BEM_SURF_ID_SKULL, FIFF.FIFFV_BEM_SURF_ID_HEAD)
    shared = {"coord_frame": FIFF.FIFFV_COORD_MRI, "np": vertices, "ntri": len(triangles)}
    surfaces = [
        {"id": layer, "sigma": sigma, "rr": points_m.copy(), "tris": triangles.copy(), **shared}
        for layer, sigma, points_m in zip(ids, CONDUCTIVITIES, layers_m, strict=True)
    ]
    return mne.make_bem_solution(surfaces[::-1], verbose="error")


def mne_leadfield(electrodes: Electrodes, sources_m: Array, conductor: Any) -> Array:
    """MNE's lead field for these sources, of shape (electrodes, sources, 3)."""
    upwards = np.tile([0.0, 0.0, 1.0], (len(sources_m), 1))
    space = mne.setup_volume_source_space(pos={"rr": sources_m, "nn": upwards}, verbose="error")
    forward = mne.make_forward_solution(electrodes.info(), None, space, conductor, verbose="error")
    return forward["sol"]["data"].reshape(len(electrodes.labels), len(sources_m), 3).astype(float)


def differences(ours: Array, theirs: Array) -> Array:
    """The relative difference of each average-referenced scalp map."""
    ours, theirs = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
    return np.linalg.norm(ours - theirs, axis=0) / np.linalg.norm(theirs, axis=0)


def beamformer_gains(labels: Sequence[str]) -> tuple[Array, Array]:
    """The share of scalp power that passes, for dipoles at the target and far from it.

    The dipoles are in the BEM, while the beamformer assumes a sphere. Each is active in a
    simulated baseline of 1250 samples, at a tenth of the power of the rest of the brain.
    """
    rng = np.random.default_rng(0)
    probes_m = np.array(_TARGET_MM + _DISTANT_MM) / 1000
    gain = leadfield(
        standard_electrodes(labels).positions_m, np.vstack([probes_m, source_grid(25)])
    )
    maps = (gain - gain.mean(axis=0)).reshape(len(labels), -1)
    probes, brain = np.split(maps, [probes_m.size], axis=1)
    baseline = brain @ rng.normal(size=(brain.shape[1], 1250))
    baseline = baseline / baseline.std() + 0.3 * rng.normal(size=baseline.shape)
    target, gains = target_leadfield(labels), []
    for probe in (probes / np.linalg.norm(probes, axis=0)).T:
        active = np.outer(probe, rng.normal(size=1250)) * np.sqrt(0.1 * len(labels))
        gains.append(np.sum((lcmv_weights(np.cov(baseline + active), target) @ probe) ** 2))
    return np.array(gains[: 3 * len(_TARGET_MM)]), np.array(gains[3 * len(_TARGET_MM) :])


def _run(code: str, home: str, *arguments: str) -> tuple[str, str]:
    """A new process's output, and what it cost."""
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _USAGE + code, *arguments],
        env=os.environ | {"BCICOACH_HOME": home, "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    return done.stdout, f"{time.perf_counter() - started:.1f} s, {done.stderr.splitlines()[-1]}"


def _time_commands() -> None:
    for name in PAPER_MONTAGES:
        with tempfile.TemporaryDirectory() as home:
            output, cold = _run(_COMMAND, home, name, "--json", "--out", home)
            cached = _run(_COMMAND, home, name, "--json")[1]
            regions, paper = json.loads(output)["regions"], PAPER_REGIONS.get(name)
            print(f"{name}: {regions} regions (paper {paper}); cold {cold}; cached {cached}")
    with tempfile.TemporaryDirectory() as home:
        print(f"Aiming the beamformer from cold: {_run(_AIM, home)[1]}")


def _compare_with_mne() -> None:
    started = time.process_time()
    conductor, sources_m = mne_bem(VERTICES), source_grid(7)
    print(f"MNE solved the head in {time.process_time() - started:.0f} s CPU")
    for name in PAPER_MONTAGES:
        cap = load_montage(name).electrodes
        theirs = mne_leadfield(
            Electrodes(cap.labels, onto_scalp(cap.positions_m)), sources_m, conductor
        )
        median, high = np.percentile(
            differences(leadfield(cap.positions_m, sources_m), theirs), [50, 99]
        )
        regions = cluster_sources(theirs).max() + 1
        print(f"{name}: {regions} regions; maps differ by {median:.1%} (99th centile {high:.1%})")


def main() -> None:
    """Print the timings and gains, and on request the comparison with MNE."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against-mne", action="store_true")
    against_mne = parser.parse_args().against_mne
    _time_commands()
    for labels in (_SMALL_CAP, *(cap.split() for cap in PAPER_MONTAGES.values())):
        target, distant = beamformer_gains(labels)
        print(
            f"Beamformer, {len(labels)} electrodes: passes {target.mean():.2f} of the target "
            f"(least {target.min():.2f}), {distant.mean():.2f} from afar (most {distant.max():.2f})"
        )
    if against_mne:
        _compare_with_mne()


if __name__ == "__main__":
    main()
