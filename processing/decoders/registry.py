"""Decoders by name."""

from processing.decoders.adaptive import Adaptive
from processing.decoders.base import Decoder, DecoderSpec
from processing.decoders.csp import CspLda
from processing.decoders.riemann import Mdm, Tangent
from processing.decoders.rsp_svm import RspSvm
from processing.errors import DataError

BUILT_IN: dict[str, type[Decoder]] = {
    "adaptive": Adaptive,
    "csp-lda": CspLda,
    "mdm": Mdm,
    "rsp-svm": RspSvm,
    "tangent": Tangent,
}


def decoder_names() -> list[str]:
    return list(BUILT_IN)


def make_decoder(spec: DecoderSpec) -> Decoder:
    if spec.name not in BUILT_IN:
        raise DataError(
            f"There is no decoder {spec.name!r}. Choose from: {', '.join(decoder_names())}."
        )
    return BUILT_IN[spec.name](spec)
