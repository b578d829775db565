"""Decoders by name: the built-in ones, and those that installed packages offer.

A decoder's module is imported only when it is asked for, so that `--help` can list the names.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from processing.errors import DataError

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

    from processing.decoders.base import Decoder, DecoderSpec, Option

ENTRY_POINT_GROUP = "bcicoach.decoders"
DEFAULT = "adaptive"
BUILT_IN = {
    "adaptive": "processing.decoders.adaptive:Adaptive",
    "csp-lda": "processing.decoders.csp:CspLda",
    "mdm": "processing.decoders.mdm:Mdm",
    "rsp-svm": "processing.decoders.rsp_svm:RspSvm",
    "tangent": "processing.decoders.tangent:Tangent",
    "anatomical": "processing.decoders.anatomical:Anatomical",
}
# A drill's own, which is not on offer for other runs.
REST_DISTANCE = "rest-distance"
_FOR_STEPS = {REST_DISTANCE: "processing.decoders.rest_distance:RestDistance"}
_LAB_PIPELINE = "processing.decoders.pipeline:LabPipeline"


def decoder_class(name: str) -> "type[Decoder]":
    """The class that declares a decoder. Any name that is not built in is a lab's pipeline."""
    return resolve_name((BUILT_IN | _FOR_STEPS).get(name.casefold(), _LAB_PIPELINE))


def declared_options() -> "dict[str, Option]":
    """The options of all built-in decoders. Decoders that share a key share its meaning."""
    return {key: option for name in BUILT_IN for key, option in decoder_class(name).OPTIONS.items()}


def decoder_names() -> list[str]:
    """Every decoder's name, the built-in ones first. Listing them runs no package's code."""
    return [*BUILT_IN, *sorted(_installed().keys() - BUILT_IN.keys())]


def make_decoder(spec: "DecoderSpec") -> "Decoder":
    """The decoder that `spec` names. A package cannot replace a built-in one."""
    name = spec.name.casefold()
    if name in BUILT_IN | _FOR_STEPS:
        return decoder_class(name)(spec)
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
    return resolve_name(_LAB_PIPELINE)(spec, build)


def _installed() -> "dict[str, EntryPoint]":
    from importlib.metadata import entry_points

    return {entry.name.casefold(): entry for entry in entry_points(group=ENTRY_POINT_GROUP)}


def _unusable(entry: "EntryPoint", cause: str) -> DataError:
    return DataError(
        f"The decoder {entry.name!r} could not be loaded ({cause}). {entry.value} must be a "
        "function without arguments that returns an unfitted scikit-learn pipeline. Correct or "
        "reinstall its package, or choose another decoder."
    )
