"""Fitting the protocol's channels and bands to the cap and the rate at hand."""

from collections.abc import Sequence

from processing.decoders.base import Decoder, DecoderSpec
from processing.decoders.registry import make_decoder
from processing.electrodes import nearest_rows, position, rows_named
from processing.filters import Band, clear_of_mains
from processing.windows import Tap
from protocols.definition.schema import Protocol
from protocols.errors import ProtocolError

FEATURE_FILTER_ORDER = 4
# A notch just outside a band still matters: the band's edge lets some of the hum through.
NOTCH_REACH_HZ = 5.0
# The feature that the coach takes as tension. Any several electrodes show that.
MUSCLE = "muscle"
UNNAMED_MUSCLE_CHANNELS = 6


class ChannelChoice:
    """The channels and bands that a run uses. `notices` says where they are not the protocol's."""

    def __init__(self, protocol: Protocol, labels: tuple[str, ...], rate_hz: float) -> None:
        self.notices: list[str] = []
        self._protocol = protocol
        self._labels = labels
        self._rate_hz = rate_hz

    def signal_tap(self) -> Tap:
        """Every channel in the protocol's band."""
        band = self._needed_band(self._protocol.signal.band_hz, "signal.band_hz")
        return Tap(band, tuple(range(len(self._labels))))

    def metric_rows(self) -> tuple[int, ...]:
        """The channels of the raw skill metrics."""
        rows = self._present(self._protocol.signal.metric_channels, "The skill metrics use")
        return rows or tuple(range(len(self._labels)))

    def decoder(self) -> Decoder:
        """The protocol's decoder, on the channels at hand."""
        settings = self._protocol.decoder
        key = "decoder.band_hz" if settings.band_hz else "signal.band_hz"
        return make_decoder(
            DecoderSpec(
                name=settings.name,
                class_count=len(self._protocol.classes),
                labels=self._labels,
                rate_hz=self._rate_hz,
                band=self._needed_band(settings.band_hz or self._protocol.signal.band_hz, key),
                rows=self._present(settings.channels, "The decoder uses"),
                window_s=self._protocol.signal.window_s,
                options=settings.options,
                tasks=tuple(task.activity for task in self._protocol.classes),
            )
        )

    def feature_tap(self, name: str, has_leadfield: bool) -> Tap | None:
        """A feature's channels and band; None where it has to be off."""
        feature = self._protocol.features[name]
        if feature.beamformer and not has_leadfield:
            return self._off(name, "its beamformer needs more 10-05 channels, and near its target")
        labels = self._labels
        rows = placed_rows(labels) if feature.beamformer else nearest_rows(labels, feature.channels)
        unnamed = not rows and name == MUSCLE and not feature.beamformer
        if unnamed:
            count = min(len(labels), UNNAMED_MUSCLE_CHANNELS)
            rows = tuple(n * len(labels) // count for n in range(count))
        if not rows:
            return self._off(name, "no channel has a 10-05 name; name them in a device profile")
        band = self._band(feature.band_hz, FEATURE_FILTER_ORDER, f"The {name} band")
        if band is None:
            return self._off(name, f"{self._rate_hz:g} Hz is too low a rate for its band")
        band = clear_of_mains(band, self._protocol.signal.mains_hz, self._rate_hz)
        if band is None:
            return self._off(name, "mains hum fills its band; name your own in signal.mains_hz")
        used = ", ".join(labels[row] for row in rows)
        if unnamed:
            self._tell(f"The {name} feature uses {used}, since no channel has a 10-05 name.")
        elif missing := self._missing(feature.channels):
            self._tell(f"The {name} feature uses the nearest channels, {used} (absent: {missing}).")
        return Tap(band, rows)

    def _off(self, name: str, reason: str) -> Tap | None:
        self._tell(f"The {name} feature is off: {reason}.")
        return None

    def _tell(self, text: str) -> None:
        if text not in self.notices:
            self.notices.append(text)

    def _missing(self, wanted: Sequence[str]) -> str:
        return ", ".join(name for name in wanted if not rows_named(self._labels, [name]))

    def _present(self, wanted: Sequence[str], user: str) -> tuple[int, ...]:
        rows = rows_named(self._labels, wanted)
        if missing := self._missing(wanted):
            rows = rows if len(rows) >= 2 else ()
            used = ", ".join(self._labels[row] for row in rows) or "the channels at hand"
            self._tell(f"{user} {used} (absent: {missing}).")
        return rows

    def _band(self, edges_hz: tuple[float, float], order: int, subject: str) -> Band | None:
        low_hz, high_hz = edges_hz
        notches_hz = tuple(
            hz
            for hz in self._protocol.signal.mains_hz
            if low_hz - NOTCH_REACH_HZ <= hz <= high_hz + NOTCH_REACH_HZ
        )
        band = Band(low_hz, high_hz, order, notches_hz).below_nyquist(self._rate_hz)
        if band and band.high_hz < high_hz:
            self._tell(
                f"{subject} is narrowed to {low_hz:g}-{band.high_hz:.0f} Hz, "
                f"the most that {self._rate_hz:g} Hz can carry."
            )
        return band

    def _needed_band(self, edges_hz: tuple[float, float], key: str) -> Band:
        signal = self._protocol.signal
        band = self._band(edges_hz, signal.filter_order, key)
        if band is None or signal.step_s * self._rate_hz < 1:
            raise ProtocolError(
                f"A rate of {self._rate_hz:g} Hz is too low for {key} = {list(edges_hz)} in steps "
                f"of {signal.step_s:g} s. Sample faster, or change those settings."
            )
        return band


def placed_rows(labels: Sequence[str]) -> tuple[int, ...]:
    """The channels whose position is known."""
    return tuple(row for row, label in enumerate(labels) if position(label) is not None)
