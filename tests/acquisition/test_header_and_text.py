import pytest

from acquisition.errors import InputError
from acquisition.header import StreamHeader
from acquisition.text import printable, read_text


def xml(count="2", rate="250", channel_format="float32", desc=""):
    return (
        f"<info><name>a</name><channel_count>{count}</channel_count><nominal_srate>{rate}"
        f"</nominal_srate><channel_format>{channel_format}</channel_format><desc>{desc}</desc></info>"
    )


def test_a_header_survives_xml():
    header = StreamHeader(
        "<a & 'é'>", "EEG", 2, 1000 / 3, "int16", ("C3", ""), ("µV", "g"), ("EEG", "ACC"),
        "id", "pc", simulated=True,
    )  # fmt: skip
    assert StreamHeader.from_xml(header.to_xml()) == header
    assert header.dtype == "int16"


def test_the_original_xml_is_kept_and_labels_may_be_under_name():
    original = xml(desc="<channels><channel><name>C3</name></channel></channels><cap>x</cap>")
    header = StreamHeader.from_xml(original)
    assert (header.labels, header.to_xml()) == (("C3",), original)


def test_a_control_character_in_a_name_does_not_lose_the_stream():
    assert StreamHeader.from_xml(xml().replace(">a<", ">a&#27;\x07<")).name == "a\ufffd\ufffd"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (xml(count="99999999"), "limit is 10000"),
        (xml(count="2.5"), "channel_count"),
        (xml(rate="nan"), "nominal_srate"),
        (xml(rate="-1"), "rate of -1"),
        (xml(channel_format="float16"), "float16"),
        (xml(desc="<a>" * 5000 + "</a>" * 5000), "nested"),
        (xml(desc=" " * 2**22), "larger"),
        ('<!DOCTYPE info [<!ENTITY a "b">]>' + xml(desc="&a;"), "entities"),
        (xml()[:-3], "not valid XML"),
    ],
    ids=range(9),
)
def test_a_bad_header_names_its_fault(text, cause):
    with pytest.raises(InputError, match=cause):
        StreamHeader.from_xml(text)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_typed_files_read_the_same_however_saved(tmp_path, encoding, line_end):
    text = 'unit = "µV"\n# Séance – 1\n'
    (tmp_path / "f").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "f") == text


def test_what_is_not_a_typed_file_is_refused(tmp_path):
    (tmp_path / "binary").write_bytes(b"PK\x03\x04\x14\x00\x00\x00\x08\x00")
    (tmp_path / "large").write_bytes(b"a" * (2**20 + 1))
    causes = {"binary": "not plain text", "large": "too large", "no": "not exist", "": "folder"}
    (tmp_path / "mixed").write_bytes("é\n".encode() + "é\n".encode("cp1252"))
    causes["mixed"] = "Retype line 2"
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)


def test_printable_disarms_escapes_and_keeps_accents():
    assert printable("é\x1b[2J\n\x9b\u202e") == r"é\x1b[2J\n\x9b\u202e"
