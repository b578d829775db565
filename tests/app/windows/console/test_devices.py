import sys

from app.windows.console.settings import Settings
from app.windows.console.setup.outputs_card import OutputsCard
from app.windows.console.workers import Workers
from tests.feedback.audio.faulty import MME, WASAPI, FaultyLibrary

SPEAKERS = "Speakers (Realtek High Definition Audio)"


def test_a_saved_device_gets_its_whole_name_and_a_new_one_appears(qtbot, monkeypatch):
    def listed():
        return [card.devices.itemData(at) for at in range(1, card.devices.count())]

    monkeypatch.setitem(sys.modules, "sounddevice", library := FaultyLibrary())
    library.connected = [(SPEAKERS[:31], MME), (SPEAKERS, WASAPI)]
    workers = Workers(None, print)
    card = OutputsCard(Settings(audio=SPEAKERS[:31]), workers.sound)
    qtbot.addWidget(card)
    card.show()
    qtbot.waitUntil(lambda: listed() == [SPEAKERS], timeout=60_000)
    library.connected = [("Headset", WASAPI)]
    card.devices.showPopup()
    qtbot.waitUntil(lambda: listed() == ["Headset", SPEAKERS], timeout=60_000)
    card.devices.hidePopup()
    workers.close()
    assert card.devices.currentData() == SPEAKERS
