"""Named arrays as .npz bytes. Reading runs no code and trusts no length that is only claimed."""

import io
import math
import zipfile
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from processing.arrays import NamedArrays

_HEADER_READERS = {(1, 0): npy.read_array_header_1_0, (2, 0): npy.read_array_header_2_0}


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
