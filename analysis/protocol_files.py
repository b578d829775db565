"""Finding a protocol by name or path, with the other files that it refers to."""

import difflib
from pathlib import Path

from acquisition.text import read_text
from processing.decoders.registry import decoder_names
from protocols.definition.loading import BUILTIN_NAMES, amended, builtin, parse_protocol, parse_toml
from protocols.definition.schema import Protocol
from protocols.definition.words import LANGUAGES, check_words
from protocols.errors import ProtocolError


def load_protocol(name_or_path: str | Path) -> Protocol:
    """A file's paths are made absolute, and its language file is copied into its `words`."""
    name, path = str(name_or_path).casefold(), Path(name_or_path)
    if name in BUILTIN_NAMES:
        return builtin(name)
    if not path.exists():
        close = difflib.get_close_matches(name, BUILTIN_NAMES, 1)
        hint = f"Did you mean {close[0]}?" if close else "Give a TOML file, or one of those."
        raise ProtocolError(
            f"'{name_or_path}' is neither a file nor a built-in protocol "
            f"({', '.join(BUILTIN_NAMES)}). {hint}"
        )
    protocol = parse_protocol(read_text(path), str(path))
    check_words(protocol.words, str(path))
    check_decoder(protocol.decoder.name, f"{path}: decoder.name")
    return _with_language(_with_absolute_paths(protocol, path), path)


def check_decoder(name: str, source: str) -> None:
    if name not in (known := decoder_names()):
        close = difflib.get_close_matches(name, known, 1)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise ProtocolError(f"{source} is '{name}', but the decoders are {', '.join(known)}.{hint}")


def with_decoder(protocol: Protocol, name: str | None) -> Protocol:
    if name is None or (name := name.casefold()) == protocol.decoder.name:
        return protocol
    check_decoder(name, "--decoder")
    # A band of the decoder's own belongs to `rsp-svm`, which divides by the total power.
    band_hz = builtin("sousa2017").decoder.band_hz if name == "rsp-svm" else None
    changes_band = "rsp-svm" in (name, protocol.decoder.name)
    band = {"band_hz": band_hz} if changes_band else {}
    return amended(protocol, decoder={"name": name, **band})


def _with_absolute_paths(protocol: Protocol, path: Path) -> Protocol:
    def absolute(name: str) -> str:
        return str(path.absolute().parent / name) if name else ""

    classes = [
        t.model_copy(update={"sound_file": absolute(t.sound_file)}) for t in protocol.classes
    ]
    conditions = [
        condition.model_copy(update={"yoked_to": absolute(condition.yoked_to)})
        for condition in protocol.study.conditions
    ]
    return amended(protocol, str(path), classes=classes, study={"conditions": conditions})


def _with_language(protocol: Protocol, path: Path) -> Protocol:
    if (code := protocol.language.strip().casefold()) in LANGUAGES:
        return amended(protocol, str(path), language=code)
    language_file = path.parent / protocol.language
    if not language_file.is_file():
        raise ProtocolError(
            f"{path}: language is '{protocol.language}'. Use one of {', '.join(LANGUAGES)}, or "
            "the name of a language file beside the protocol."
        )
    words = parse_toml(read_text(language_file), str(language_file))
    merged = amended(protocol, str(language_file), language="en", words=words | protocol.words)
    check_words(merged.words, str(language_file))
    return merged
