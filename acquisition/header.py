"""What a stream says about itself, in the XML that LSL and XDF share."""

import math
import re
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, ParseError, SubElement, tostring

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from acquisition import limits
from acquisition.errors import InputError
from acquisition.text import printable

_DTYPES = {
    "float32": "float32",
    "double64": "float64",
    "int8": "int8",
    "int16": "int16",
    "int32": "int32",
    "int64": "int64",
    "string": "object",
}
_FORBIDDEN_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# liblsl writes a control character in a name as a reference, which XML 1.0 forbids too.
_FORBIDDEN_REFERENCE = re.compile(r"&#0*(?:[0-8]|1[124-9]|2[0-9]|3[01]);")

# Matched against "parent/tag". Battery levels, dates and the like change with the same device.
_NAMES_A_DEVICE = re.compile(
    r"/[^/]*(serial(?!.?port)|address|model|manufacturer)[^/]*$|[/_-](sn|s_n|mac|uuid|(?<!session.)id)$"
    r"|(device|headset|amplifier|board|subject|participant)([/_-]?(id|name|label|number|type))?$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class StreamHeader:
    """What a stream declares: its name, rate, format and channels.

    Labels, units and types are as declared: they may be absent, or too few or too many.
    """

    name: str
    type: str
    channel_count: int
    rate_hz: float
    channel_format: str = "float32"
    labels: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    channel_types: tuple[str, ...] = ()
    source_id: str = ""
    hostname: str = ""
    simulated: bool = False
    # Left out of comparison: it holds identifiers that change whenever a stream restarts.
    xml: str = field(default="", compare=False, repr=False)
    # Only written: it tells pyxdf not to spread the stamps evenly.
    can_drop_samples: bool = field(default=False, compare=False)

    def __post_init__(self) -> None:
        if not 0 <= self.channel_count <= limits.MAX_CHANNELS:
            problem = f"{self.channel_count} channels; the limit is {limits.MAX_CHANNELS}"
        elif self.rate_hz and not 1 / limits.MAX_RATE_HZ <= self.rate_hz <= limits.MAX_RATE_HZ:
            problem = f"a rate of {self.rate_hz:g} Hz; it must be 0 to {limits.MAX_RATE_HZ:.0f}"
        elif self.channel_format not in _DTYPES:
            problem = f"the format {self.channel_format[:40]!r}, not one of {', '.join(_DTYPES)}"
        else:
            return
        raise InputError(
            f"The stream '{printable(self.name[:80])}' declares {problem}. "
            "Check the program that sends it."
        )

    @property
    def dtype(self) -> np.dtype:
        """The type of one value; `object` for strings."""
        return np.dtype(_DTYPES[self.channel_format])

    @property
    def is_numeric(self) -> bool:
        return self.channel_format != "string"

    @property
    def device(self) -> dict[str, str]:
        """What the header says of which device this is, such as its serial number, by tag."""
        facts = {"source_id": self.source_id}
        for desc in parse_xml(self.xml).iterfind("desc") if self.xml else ():
            facts |= _device_facts(desc)
        return {tag: text for tag, text in facts.items() if text}

    @classmethod
    def from_xml(cls, xml: str) -> "StreamHeader":
        """The header in an LSL or XDF `info` element. Raises InputError if it is unusable."""
        xml = _FORBIDDEN_REFERENCE.sub("\ufffd", _FORBIDDEN_IN_XML.sub("\ufffd", xml.rstrip("\0")))
        info = parse_xml(xml)
        channels = info.findall("desc/channels/channel") or info.findall("desc/channel")
        channel_count = _number(info, "channel_count")
        if not channel_count.is_integer():
            raise _bad_header(f"its channel_count is {channel_count}")
        channel_format = _text(info, "channel_format").lower()
        return cls(
            name=info.findtext("name") or "",
            type=_text(info, "type"),
            channel_count=int(channel_count),
            rate_hz=_number(info, "nominal_srate"),
            channel_format="double64" if channel_format == "float64" else channel_format,
            labels=_per_channel(channels, "label") or _per_channel(channels, "name"),
            units=_per_channel(channels, "unit"),
            channel_types=_per_channel(channels, "type"),
            source_id=info.findtext("source_id") or "",
            hostname=_text(info, "hostname"),
            simulated=_text(info, "desc/simulated").lower() == "true",
            xml=xml,
        )

    def to_xml(self) -> str:
        """The header as XML: the original if there is one, to keep all that the sender said."""
        if self.xml:
            return _with_droppable_samples(self.xml) if self.can_drop_samples else self.xml
        info = Element("info")
        _add(info, "name", self.name)
        _add(info, "type", self.type)
        _add(info, "channel_count", str(self.channel_count))
        _add(info, "nominal_srate", repr(float(self.rate_hz)))
        _add(info, "channel_format", self.channel_format)
        _add(info, "source_id", self.source_id)
        _add(info, "hostname", self.hostname)
        self._describe(SubElement(info, "desc"))
        return '<?xml version="1.0"?>' + tostring(info, encoding="unicode")

    def _describe(self, desc: Element) -> None:
        if self.simulated:
            _add(desc, "simulated", "true")
        if self.can_drop_samples:
            _add(SubElement(desc, "synchronization"), "can_drop_samples", "true")
        described = {"label": self.labels, "unit": self.units, "type": self.channel_types}
        if count := max(map(len, described.values())):
            channels = SubElement(desc, "channels")
            for column in range(count):
                channel = SubElement(channels, "channel")
                for tag, values in described.items():
                    if column < len(values):
                        _add(channel, tag, values[column])


def parse_xml(xml: str) -> Element:
    """Parse XML within the limits, expanding no entity and fetching nothing."""
    if len(xml) > limits.MAX_HEADER_BYTES:
        raise _bad_header(f"it is larger than {limits.MAX_HEADER_BYTES // 2**20} MB")
    try:
        root: Element = fromstring(xml, forbid_dtd=True)
    except DefusedXmlException as error:
        raise _bad_header("it defines a document type or entities") from error
    except (ParseError, ValueError, LookupError) as error:
        raise _bad_header(f"it is not valid XML ({error})") from error
    level = [root]
    for _ in range(limits.MAX_XML_DEPTH):
        level = [child for element in level for child in element]
    if level:
        raise _bad_header(f"it is nested more than {limits.MAX_XML_DEPTH} deep")
    return root


def _device_facts(parent: Element, path: str = "") -> dict[str, str]:
    facts: dict[str, str] = {}
    for child in parent:
        if len(child) and child.tag not in ("channels", "channel"):
            facts |= _device_facts(child, f"{path}{child.tag}/")
        elif _NAMES_A_DEVICE.search(f"{parent.tag}/{child.tag}"):
            facts[path + child.tag] = (child.text or "").strip()
    return facts


def _with_droppable_samples(xml: str) -> str:
    info = parse_xml(xml)
    element = info
    for tag in ("desc", "synchronization", "can_drop_samples"):
        found = element.find(tag)
        element = SubElement(element, tag) if found is None else found
    element.text = "true"
    return '<?xml version="1.0"?>' + tostring(info, encoding="unicode")


def _bad_header(problem: str) -> InputError:
    return InputError(
        f"A stream's header cannot be read: {problem}. Check the program that wrote it."
    )


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _number(info: Element, tag: str) -> float:
    text = _text(info, tag)
    try:
        number = float(text.replace(",", "."))  # Old senders wrote in the machine's locale.
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise _bad_header(f"its {tag} is {text[:40]!r}, not a number")
    return number


def _per_channel(channels: list[Element], tag: str) -> tuple[str, ...]:
    values = tuple(_text(channel, tag) for channel in channels)
    return values if any(values) else ()


def _add(parent: Element, tag: str, text: str) -> None:
    SubElement(parent, tag).text = _FORBIDDEN_IN_XML.sub("\ufffd", text)
