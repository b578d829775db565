"""A session's state after each run, from which it resumes or a later session continues."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from app.runtime.storage.paths import SessionFolder, write_new
from processing.arrays import NamedArrays
from protocols.definition.loading import to_document, validate
from protocols.definition.schema import Protocol, Run
from protocols.messages.array_archive import pack_arrays, unpack_arrays
from protocols.messages.setup import Learner, arrays_under

CHECKPOINT_FORMAT = 1


@dataclass(frozen=True)
class Checkpoint:
    """A session's state between two runs.

    `remaining` are the runs still to do; `history` is the trainer's.
    """

    protocol: Protocol
    seed: int
    labels: tuple[str, ...]
    simulated: bool
    new_day: bool
    remaining: tuple[Run, ...]
    feedback_runs_done: int
    learner: Learner
    history: NamedArrays


def save_checkpoint(folder: SessionFolder, checkpoint: Checkpoint) -> None:
    """Write the session's next state file."""
    about = {
        "format": CHECKPOINT_FORMAT,
        "protocol": to_document(checkpoint.protocol),
        "seed": checkpoint.seed,
        "labels": checkpoint.labels,
        "simulated": checkpoint.simulated,
        "new_day": checkpoint.new_day,
        "remaining": [run.model_dump() for run in checkpoint.remaining],
        "feedback_runs_done": checkpoint.feedback_runs_done,
    }
    arrays = {
        "about": np.frombuffer(json.dumps(about).encode(), np.uint8),
        **{f"learner/{key}": array for key, array in checkpoint.learner.to_arrays().items()},
        **{f"history/{key}": array for key, array in checkpoint.history.items()},
    }
    write_new(folder.next_file("state", ".npz"), pack_arrays(arrays))


def load_checkpoint(path: Path) -> Checkpoint:
    """Read a state file. A damaged or newer one raises InputError."""
    try:
        arrays = unpack_arrays(path.read_bytes())
        about = json.loads(arrays["about"].tobytes())
        if about["format"] > CHECKPOINT_FORMAT:
            raise InputError(f"{path} was saved by a newer bcicoach. Upgrade bcicoach.")
        history = arrays_under("history", arrays)
        if len(history) != len(history["facts"]) + 1:
            raise ValueError("part of its history is missing")
        return Checkpoint(
            validate(about["protocol"], str(path)),
            int(about["seed"]),
            tuple(map(str, about["labels"])),
            bool(about["simulated"]),
            bool(about["new_day"]),
            tuple(map(Run.model_validate, about["remaining"])),
            int(about["feedback_runs_done"]),
            Learner.from_arrays(arrays_under("learner", arrays)),
            history,
        )
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, RecursionError) as error:
        raise InputError(
            f"The saved state {path} cannot be read ({str(error)[:300]}). Move it out of the "
            "folder to go back to the state before it, or start with a new calibration."
        ) from error


def latest_checkpoint(folder: SessionFolder) -> Checkpoint | None:
    """The session's last state, if it has saved one."""
    paths = list(folder.numbered("state", ".npz").values())
    return load_checkpoint(paths[-1]) if paths else None


def resumable(out: Path, participant: str) -> tuple[SessionFolder, Checkpoint] | None:
    """The participant's last session, if it has runs left."""
    for folder in SessionFolder.existing(out, participant)[-1:]:
        if (checkpoint := latest_checkpoint(folder)) and checkpoint.remaining:
            return folder, checkpoint
    return None


def continuable(out: Path, participant: str) -> tuple[SessionFolder, Checkpoint] | None:
    """The participant's latest session that has a model."""
    for folder in reversed(SessionFolder.existing(out, participant)):
        if (checkpoint := latest_checkpoint(folder)) and checkpoint.learner.model:
            return folder, checkpoint
    return None
