"""The ways in which tools spell one program. At a price of (1, 1) it draws (4, 2)."""

import pytest

import pfl
from tests.helpers import ROOT

CASES = ROOT / "tests" / "cases" / "programs"
MPS = (CASES / "sense_on_one_line.mps").read_text()
SENSE = "OBJSENSE MAXIMIZE\n"
COMMENTED = (CASES / "sense_in_comment.mps").read_text()
NAMES = "gen bin st end max min bounds free inf nan infinity sos semi e1 integer RHS name objsense"


@pytest.fixture
def drawn(tmp_path):
    def drawn(name, text, power=None):
        (tmp_path / name).write_text(text)
        load = pfl.Load(2, [pfl.ProgramFile(tmp_path / name, power)])
        return pfl.Responder(load)([1, 1]).round(6).tolist()

    return drawn


@pytest.mark.parametrize(
    ("name", "power"),
    [
        ("sense_on_one_line.mps", None),
        ("brackets_in_names.lp", ["p[0]", "p[1]"]),
        ("names_like_numbers.lp", ["inflow", "nanogrid"]),
    ],
)
def test_a_maximising_file_is_read(drawn, name, power):
    assert drawn(name, (CASES / name).read_text(), power) == [4, 2]


@pytest.mark.parametrize(
    "sense",
    ["OBJSENSE MAX", "OBJSENSE\n  MAXIMIZE", "objsense\nmax", " OBJSENSE\n* Why\n Maximise"],
)
@pytest.mark.parametrize("before", ["NAME", "ROWS", "COLUMNS", "ENDATA"])
def test_the_sense_counts_wherever_it_stands(drawn, sense, before):
    text = MPS.replace(SENSE, "").replace(before, f"{sense}\n{before}")
    assert drawn("a.mps", text) == [4, 2]


@pytest.mark.parametrize(
    ("named", "right"), [("OBJNAME OBJ\n", [4, 2]), ("OBJNAME\n  OBJ\n", [4, 2]), ("", [0, 4])]
)
def test_objname_chooses_the_objective(drawn, named, right):
    text = MPS.replace("ROWS\n", f"{named}ROWS\n N  other\n")
    text = text.replace("RHS\n", "    power_2   other   5\nRHS\n")
    assert drawn("a.mps", text) == right


def test_a_sense_in_a_comment_is_refused_with_a_remedy_that_works(drawn):
    with pytest.raises(pfl.InputError, match="add the line 'OBJSENSE MAX'"):
        drawn("a.mps", COMMENTED)
    assert drawn("a.mps", COMMENTED.replace("ROWS", "OBJSENSE MAX\nROWS")) == [4, 2]
    assert drawn("a.mps", COMMENTED.replace("ROWS", "OBJSENSE MIN\nROWS")) == [0, 0]
    assert drawn("a.mps", COMMENTED.replace("Maximize", "Minimize")) == [0, 0]
    assert drawn("program-0123456789ab.mps", COMMENTED) == [0, 0]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("MAXIMIZE", "", "not MAX or MIN"),
        ("MAXIMIZE", "-1", "not MAX or MIN"),
        ("OBJSENSE ", "", "not under a line OBJSENSE"),
        ("ROWS", "OBJSENSE MIN\nROWS", "earlier OBJSENSE"),
        ("ROWS", "OBJNAME most\nROWS", "not a row of type N"),
        ("N  OBJ", "N  OBJ 2 1 0 0", "only objective"),
    ],
)
def test_a_doubtful_objective_is_refused(drawn, old, new, said):
    with pytest.raises(pfl.InputError, match=said):
        drawn("a.mps", MPS.replace(old, new))


@pytest.mark.parametrize("name", [*NAMES.split(), "p[a,1]", "p[2026-01-01T00:00]", "p(1)"])
def test_a_column_may_have_any_name(drawn, name):
    # Only as an integer does it stop at 4.
    for text in (
        "Maximize\n @ + 2 @ + 2 b\nSubject To\n @ + b =< 6\n c[@]: - @ => -4.5\nBounds\n"
        " @ free\n 0 <= @\n b =< 4\nGenerals\n @\nEnd",
        "max\n2 b + 3\n@\nSubject To\nb +\n@\n<= 6\nBounds\n@ <= 4.5\nGenerals\n@\nb\nEnd",
    ):
        if name == "integer" and "\n@\nb" in text:
            with pytest.raises(pfl.InputError, match="Indent a column"):
                drawn("a.lp", text.replace("@", name), [name, "b"])
        else:
            assert drawn("a.lp", text.replace("@", name), [name, "b"]) == [4, 2]
    assert drawn("a.mps", MPS.replace("power_1", name), [name, "power_2"]) == [4, 2]


def test_bracketed_names_stand_in_a_quadratic_objective(drawn):
    text = "Maximize\n 9 p[0] + 5 p[1] + 7 - [ p[0] ^2 + 2 p[1] * p[1] + p[0]^2] / 2\n"
    text += "Subject To\nBounds\n p[0] <= 9\n p[1] <= 9\nEnd"
    assert drawn("a.lp", text, ["p[0]", "p[1]"]) == pytest.approx([4, 2], abs=1e-4)
