"""A run's setup, inputs and occurrences as JSON records. docs/reference/formats.md lists them."""

import base64
import io
import math
import zipfile
from dataclasses import fields
from functools import cache
from typing import Any, get_type_hints

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray
from pydantic import TypeAdapter

from processing.arrays import NamedArrays
from protocols.definition.loading import stored_protocol, to_document
from protocols.definition.schema import Condition, Run
from protocols.messages.events import (
    ElectrodesChanged,
    Mark,
    Notice,
    Occurrence,
    RefitDue,
    RunEnded,
    TrialEnded,
)
from protocols.messages.inputs import Command, CueShown, Input, NewModel, SignalGap
from protocols.messages.run_format import FIRST_VERSIONS
from protocols.messages.setup import LearntState, RunSetup, arrays_under

Record = dict[str, Any]

INPUT_KINDS: dict[str, type] = {
    "command": Command,
    "cue_shown": CueShown,
    "gap": SignalGap,
    "new_model": NewModel,
}
OCCURRENCE_KINDS: dict[str, type] = {
    "mark": Mark,
    "notice": Notice,
    "electrodes": ElectrodesChanged,
    "refit_due": RefitDue,
    "trial": TrialEnded,
    "run_end": RunEnded,
}
_KIND_OF = {cls: kind for kind, cls in (INPUT_KINDS | OCCURRENCE_KINDS).items()}
_PLAIN_SETUP: dict[str, type] = {
    **dict.fromkeys(("seed", "session", "run_number", "run_count"), int),
    **dict.fromkeys(("new_day", "simulated"), bool),
    "rate_hz": float,
}

_HEADER_READERS = {(1, 0): npy.read_array_header_1_0, (2, 0): npy.read_array_header_2_0}


def setup_record(setup: RunSetup) -> Record:
    """The record of a live run's setup, which has no recorded cues."""
    arrays = {f"learner/{key}": array for key, array in setup.learnt.to_arrays().items()}
    arrays |= {f"leadfields/{key}": array for key, array in setup.leadfields.items()}
    arrays |= {} if setup.yoked is None else {"yoked": setup.yoked}
    return {
        **{key: getattr(setup, key) for key in _PLAIN_SETUP},
        "labels": list(setup.labels),
        "protocol": to_document(setup.protocol),
        "run": setup.run.model_dump(),
        "condition": setup.condition.model_dump(),
        "methods": dict(setup.methods),
        "arrays": _arrays_text(arrays),
    }


def setup_from(record: Record, source: str) -> RunSetup:
    """The setup in a record. `source` names its file in errors."""
    arrays = _arrays_from(record["arrays"])
    if min(record["seed"], record["run_number"]) < 0:
        raise ValueError("its seed or run number is negative")
    return RunSetup(
        **{key: convert(record[key]) for key, convert in _PLAIN_SETUP.items()},
        labels=tuple(map(str, record["labels"])),
        protocol=stored_protocol(record["protocol"], source),
        run=Run.model_validate(record["run"]),
        condition=Condition.model_validate(record["condition"]),
        learnt=LearntState.from_arrays(arrays_under("learner", arrays)),
        leadfields=arrays_under("leadfields", arrays),
        yoked=arrays.get("yoked"),
        methods={str(k): int(v) for k, v in record.get("methods", FIRST_VERSIONS).items()},
    )


def learnt_from_record(record: Record) -> LearntState:
    """The learnt state in a setup's record."""
    return LearntState.from_arrays(arrays_under("learner", _arrays_from(record["arrays"])))


def input_record(sample: int, given: Input) -> Record:
    """The record of an input that was applied at `sample`."""
    is_model = isinstance(given, NewModel)
    content = {"model": _arrays_text(given.model)} if is_model else vars(given)  # type: ignore[union-attr]
    return {"kind": _KIND_OF[type(given)], "sample": sample, **content}


def input_from(record: Record) -> tuple[int, Input]:
    """The input in a record, with the sample at which it was applied."""
    cls = INPUT_KINDS[record["kind"]]
    given = NewModel(_arrays_from(record["model"])) if cls is NewModel else _build(cls, record)
    if not abs(getattr(given, "at", 0)) + abs(getattr(given, "lost_s", 0)) < 2**53:
        raise ValueError(f"a {record['kind']} is out of range")
    return int(record["sample"]), given


def occurrence_record(event: Occurrence) -> Record:
    """The record of an event other than an update."""
    kind = _KIND_OF[type(event)]
    adapters = _adapters(OCCURRENCE_KINDS[kind]).items()
    return {"kind": kind, **{k: adapter.dump_python(getattr(event, k)) for k, adapter in adapters}}


def occurrence_from(record: Record) -> Occurrence:
    """The event in a record."""
    return _build(OCCURRENCE_KINDS[record["kind"]], record)


@cache
def _adapters(cls: Any) -> dict[str, TypeAdapter[Any]]:
    types = get_type_hints(cls)
    return {field.name: TypeAdapter(types[field.name]) for field in fields(cls) if field.compare}


def _build(cls: Any, record: Record) -> Any:
    """Keys that a later release added are passed over, and absent ones take their defaults."""
    adapters = _adapters(cls).items()
    return cls(**{k: adapter.validate_python(record[k]) for k, adapter in adapters if k in record})


def _arrays_text(arrays: NamedArrays) -> str:
    return base64.b64encode(pack_arrays(arrays)).decode("ascii")


def _arrays_from(text: str) -> dict[str, Any]:
    return unpack_arrays(base64.b64decode(text))


def pack_arrays(arrays: NamedArrays) -> bytes:
    """The arrays as an uncompressed .npz archive, whose bytes depend on nothing else."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                npy.write_array(member, np.asarray(array), allow_pickle=False)
    return buffer.getvalue()


def unpack_arrays(packed: bytes) -> dict[str, NDArray[Any]]:
    """The arrays in an archive. Raises ValueError unless they are plain and uncompressed."""
    try:
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            members = archive.infolist()
            if sum(member.file_size for member in members) > len(packed) or any(
                member.compress_type != zipfile.ZIP_STORED for member in members
            ):
                raise ValueError("its arrays are compressed or overlap")
            return {m.filename.removesuffix(".npy"): _array(archive.read(m)) for m in members}
    except ValueError:
        raise
    except Exception as error:  # zipfile and numpy raise many kinds for damaged bytes.
        raise ValueError(f"it is not a whole archive of arrays ({error})") from error


def _array(content: bytes) -> NDArray[Any]:
    stream = io.BytesIO(content)
    shape, _, dtype = _HEADER_READERS[npy.read_magic(stream)](stream)
    if dtype.hasobject or math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
        raise ValueError("an array holds objects, or is not of the size that it claims")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)
