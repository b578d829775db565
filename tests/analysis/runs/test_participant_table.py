import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.runs.participant_table import read_participant_table

PEOPLE = ["P01", "P02", "P03"]
PLAIN = "participant_id,âge,handedness\nP01,23.5,right\nP02,n/a,left\nP03,1031,right\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("table") / "participants.csv"

    def read(text, encoding="utf-8", people=PEOPLE, secrets=()):
        path.write_bytes(text.encode(encoding))
        table = read_participant_table({path: people}, secrets)
        found = {name: column.dropna().to_dict() for name, column in table.measures.items()}
        return found, " ".join(table.notices)

    return read


def column(*cells, heading="x"):
    return f"id;{heading}\n" + "".join(f"P0{n};{cell}\n" for n, cell in enumerate(cells, 1))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8-sig"),
        (PLAIN.replace(",", "\t").replace("\n", "\r\n").replace("P0", "sub-p0"), "utf-16"),
        ("sep=;\n" + PLAIN.replace(",", ";").replace(".", ",").replace("n/a", "#N/A"), "cp1252"),
        ("Pilot, 2026\n\n" + PLAIN.replace("23.5", '"23,5"') + ",,\nP99,7,left\n", "utf-8"),
        ("âge;Qui;handedness\n23,5;SUB-P01;R\n;P02; Left\n1 031;p03;right-handed\n", "utf-8"),
        ("Participants, spring,\n" + PLAIN, "utf-8"),
        (PLAIN + "sub-P01,23.5,\n", "utf-8"),
    ],
)
def test_a_table_reads_alike_however_it_was_saved(read, text, encoding):
    hands = {"P01": "right", "P02": "left", "P03": "right"}
    assert read(text, encoding) == ({"âge": {"P01": 23.5, "P03": 1031}, "handedness": hands}, "")


@pytest.mark.parametrize(
    ("cells", "values", "notice"),
    [
        (("1,234", "0,5", "−2"), [1.234, 0.5, -2], ""),
        (("1,234", "1,234.5", "7"), [1234, 1234.5, 7], ""),
        (("1.234", "2.345", "1e3"), [1.234, 2.345, 1000], ""),
        (("85%", "7,5 %", "0%"), [85, 7.5, 0], ""),
        (("1,234", "987", "2,345"), [], "decimals or for thousands"),
        (("1.234", "987", "2.345"), [], "decimals or for thousands"),
        (("85%", "0.5", "0.2"), [], "mixes units"),
        (("3 years", "8 months", "1 years"), [], "mixes units"),
        (("20", "about 30", "40"), [20, 40], "P02: about 30"),
        (("20", "3.4.2026", "40"), [20, 40], "P02: 3.4.2026"),
        (("20", "-99", "40"), [20, -99, 40], "If it means missing"),
        (("none", "None.", "some"), ["none", "none", "some"], ""),
        (tuple("abcdef"), [], "free text"),
    ],
)
def test_a_cell_is_read_rightly_or_named(read, cells, values, notice):
    found, notices = read(column(*cells))
    assert [*found.get("x", {}).values()] == values
    assert notice in notices and bool(notice) == bool(notices)


@pytest.mark.parametrize(
    ("text", "expected", "notice"),
    [
        ("id,x,y\nP01,1,5,\nP02,2,\nP03,3,\n", {"x": {"P02": 2, "P03": 3}}, "Line 2 is left out"),
        ("id,x\nP01,1\nsub-p01,2\nP02,3\nP03,4\n", {"x": {"P02": 3, "P03": 4}}, "P01 differ in x"),
        ("id,x\nP1,1\nP-02,2\n", {"x": {"P01": 1, "P02": 2}}, "P1 for P01, P-02 for P02"),
        ("id,x\nP1,1\nP001,2\nP02,3\n", {"x": {"P02": 3}}, "no row for P01, P03"),
        ("id,x,x\nP01,1,2\n", {}, "a heading of its own"),
        ("id,First name\nP01,Ann\n", {}, "who someone is"),
        ("id,DateOfBirth\nP01,19990203\n", {}, "who someone is"),
        ("P01,1\nP02,2\n", {}, "a row of headings"),
        ("id,x\nS1,1\n", {}, "holds P01, P02, P03"),
        ("", {}, "not used"),
        ("PK\x03\x04", {}, "not plain text"),
    ],
)
def test_what_is_wrong_with_a_table_is_named(read, text, expected, notice):
    found, notices = read(text)
    assert found == expected and notice in notices


def test_a_table_of_ids_alone_is_no_mistake(read):
    assert read("participant_id\nsub-P01\n") == ({}, "")
    assert read("participant_id\tage\nsub-P01\tn/a\n", people=["P01"]) == ({}, "")


def test_row_numbers_are_not_taken_for_ids(read):
    found, _ = read('"",subject,x\n1,2,20\n2,1,10\n', people=["001", "002"])
    assert found == {"x": {"001": 10, "002": 20}}


def test_a_blind_study_reads_no_column_that_gives_the_conditions(read):
    text = "id,age,Group,got,sham\nP01,20,1,Active,0\nP02,30,2,x,1\nP03,40,1,x,0\n"
    found, notices = read(text, secrets={"active", "inert"})
    assert [*found] == ["age"] and notices.count("withheld") == 3
    assert len(read(text)[0]) == 4


@pytest.mark.parametrize("heading", ["real_feedback", "isSham", "FeedbackType", "got active"])
def test_a_heading_may_give_the_conditions_in_any_of_its_words(read, heading):
    found, notices = read(column(1, 0, 1, heading=heading), secrets={"active", "inert"})
    assert not found and "withheld" in notices


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*',,;\t\n\n"1.e-%é#', "P01", "P02", "id", "999"]), max_size=30))
def test_no_table_raises_an_error(read, pieces):
    found, _ = read("id,x,sex\nP01," + "".join(pieces))
    assert all(set(values) <= set(PEOPLE) for values in found.values())
