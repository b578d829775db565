"""Finding a protocol by name or path, with the other files that it refers to."""

import difflib
from pathlib import Path

from acquisition.text import read_text
from processing.decoders.registry import decoder_class, decoder_names
from protocols.definition.loading import BUILTIN_NAMES, amended, builtin, parse_protocol, parse_toml
from protocols.definition.schema import Protocol
from protocols.definition.words import LANGUAGES, check_words
from protocols.errors import ProtocolError


def load_protocol(name_or_path: str | Path) -> Protocol:
    """The built-in protocol of that name, or the one in a file.

    A file's paths are made absolute, and its language file is copied into its `words`.
    """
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
    """Refuse a name that no decoder has. `source` says where it was given."""
    if name not in (known := decoder_names()):
        close = difflib.get_close_matches(name, known, 1)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise ProtocolError(f"{source} is '{name}', but the decoders are {', '.join(known)}.{hint}")


def with_decoder(protocol: Protocol, name: str | None) -> Protocol:
    """The protocol with another decoder. A band of a decoder's own comes and goes with it."""
    if name is None or (name := name.casefold()) == protocol.decoder.name:
        return protocol
    check_decoder(name, "--decoder")
    old_hz, new_hz = (decoder_class(each).BAND_HZ for each in (protocol.decoder.name, name))
    band = {"band_hz": new_hz} if old_hz or new_hz else {}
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
