"""Decoders by name: the built-in ones, and those that installed packages offer."""

from importlib.metadata import EntryPoint, entry_points

from processing.decoders.adaptive import Adaptive
from processing.decoders.base import Decoder, DecoderSpec
from processing.decoders.csp import CspLda
from processing.decoders.mdm import Mdm
from processing.decoders.pipeline import LabPipeline
from processing.decoders.rsp_svm import RspSvm
from processing.decoders.tangent import Tangent
from processing.errors import DataError

ENTRY_POINT_GROUP = "bcicoach.decoders"
BUILT_IN: dict[str, type[Decoder]] = {
    "adaptive": Adaptive,
    "csp-lda": CspLda,
    "mdm": Mdm,
    "rsp-svm": RspSvm,
    "tangent": Tangent,
}


def decoder_names() -> list[str]:
    """The built-in names first. Listing them runs no package's code."""
    return [*BUILT_IN, *sorted(_installed().keys() - BUILT_IN.keys())]


def make_decoder(spec: DecoderSpec) -> Decoder:
    """A package cannot replace a built-in decoder, so a built-in name always means the same."""
    name = spec.name.casefold()
    if name in BUILT_IN:
        return BUILT_IN[name](spec)
    entry = _installed().get(name)
    if entry is None:
        raise DataError(
            f"There is no decoder named {spec.name!r}. Choose one of {', '.join(decoder_names())}, "
            "or install the package that provides it."
        )
    try:
        build = entry.load()
        pipeline = build()
    except Exception as error:  # A lab's code may raise anything.
        raise _unusable(entry, f"{type(error).__name__}: {error}") from error
    if not hasattr(pipeline, "fit"):
        raise _unusable(entry, f"it returned a {type(pipeline).__name__}")
    return LabPipeline(spec, build)


def _installed() -> dict[str, EntryPoint]:
    return {entry.name.casefold(): entry for entry in entry_points(group=ENTRY_POINT_GROUP)}


def _unusable(entry: EntryPoint, cause: str) -> DataError:
    return DataError(
        f"The decoder {entry.name!r} could not be loaded ({cause}). {entry.value} must be a "
        "function without arguments that returns an unfitted scikit-learn pipeline. Correct or "
        "reinstall its package, or choose another decoder."
    )
