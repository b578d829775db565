"""A new decoder is one class and one line in the registry."""

from typing import ClassVar

import pytest

from analysis.protocol_files import load_protocol, with_decoder
from analysis.report.sections.methods import _decoder as methods_sentence
from processing.decoders import registry
from processing.decoders.base import Option
from processing.decoders.mdm import Mdm
from protocols.definition.loading import amended, builtin, to_toml
from protocols.errors import ProtocolError
from protocols.messages.events import RefitDue
from tests.app.sessions import brief
from tests.protocols.running import calibrated, close_loop, setup_for, updates_in


class Loud(Mdm):
    OPTIONS: ClassVar = {"gain": Option(1.0, "Gain", (1, 10), shapes_model=True)}
    BAND_HZ = (6.0, 35.0)
    REFITS = True
    METHOD = "distances times {gain:g}"

    def scorer(self, model, signals):
        plain = super().scorer(model, signals)
        return lambda: self.options["gain"] * plain()


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(registry.BUILT_IN, "loud", f"{__name__}:Loud")


def test_its_option_goes_from_the_file_to_the_scores_and_the_methods(tmp_path):
    path = tmp_path / "loud.toml"
    text = to_toml(brief(decoder={"name": "loud"}))
    path.write_text(text.replace("gain = 1.0", "gain = 4"), "utf-8")
    protocol, learnt = load_protocol(path), calibrated("mdm")[0]
    loud = close_loop(setup_for(protocol, learnt=learnt))[1]
    plain = close_loop(setup_for(brief(decoder={"name": "mdm"}), learnt=learnt))[1]
    assert updates_in(loud)[-1].scores == tuple(4 * s for s in updates_in(plain)[-1].scores)
    assert [any(isinstance(e, RefitDue) for e in run) for run in (loud, plain)] == [True, False]
    assert methods_sentence(protocol).startswith("loud: distances times 4; ")
    assert protocol.decoder.model_options == {"gain": 4}


def test_its_band_comes_and_goes_with_it():
    switched = with_decoder(builtin("coach"), "loud")
    assert (switched.decoder.band_hz, switched.decoder.options) == ((6, 35), {"gain": 1})
    assert with_decoder(switched, "mdm").decoder.band_hz is None


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"gain": 11}, r"decoder\.gain = '11'.*less than or equal to 10"),
        ({"gian": 2}, r"decoder\.gian: unknown key. Did you mean 'gain'"),
        ({"csp_pairs": "many"}, r"decoder\.csp_pairs = 'many'.*integer"),
    ],
)
def test_a_wrong_option_is_explained(table, message):
    with pytest.raises(ProtocolError, match=message):
        amended(builtin("coach"), decoder={"name": "loud", **table})
