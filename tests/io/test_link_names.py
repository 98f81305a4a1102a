"""Files that name some of a network's links, as ``--existing`` and ``--links`` take them."""

import pytest

import mo_opt as mo
from mo_opt.io.files.source import Source
from mo_opt.io.networks import link_names
from mo_opt.io.tables.options import Options

NET = mo.Network(
    [("A", "B"), ("A", "B"), ("B", "C"), ("C", "D"), ("D", "A")],
    names=["A-B", "A-B new", "B-C", "C-D", "Paris, TX"],
)


@pytest.fixture
def read(file):
    """Writes a file, and reads the links that it names."""
    return lambda content: link_names.read(Source.of(file(content)), NET, Options(), None)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("A-B new\nB-C\n", ["A-B new", "B-C"]),
        ('"link"\n"A-B new"\n"B-C"\n', ["A-B new", "B-C"]),
        ("Paris, TX\nB-C\n", ["Paris, TX", "B-C"]),
        ("A-B B-C\n", ["A-B", "B-C"]),
    ],
)
def test_a_name_with_a_space_or_a_comma_stays_whole(read, content, names):
    assert read(content) == names


def test_a_misspelt_name_is_not_read_as_its_first_word(read):
    with pytest.raises(mo.InputError, match="row 2: unknown link 'A-B nwe'"):
        read("B-C\nA-B nwe\n")


@pytest.mark.parametrize("above", ["", "Survey of 2026\n", "Survey,\n,\n", "sep=,\n", "links\n"])
def test_a_row_of_names_is_read_in_full_under_a_title(read, above):
    assert read(above + "A-B,B-C,C-D\n") == ["A-B", "B-C", "C-D"]


@pytest.mark.parametrize("content", ["A-B,B-C\nC-D,X-Y\n", "Survey\nA-B,X-Y\n"])
def test_an_unknown_name_in_a_row_of_names_is_refused(read, content):
    with pytest.raises(mo.InputError, match="row 2: unknown link 'X-Y'"):
        read(content)


def test_of_two_columns_of_names_the_header_must_say_which_is_meant(read):
    assert read("backs up,link\nA-B,B-C\n") == ["B-C"]
    with pytest.raises(mo.InputError, match="several columns name links"):
        read("north,south\nA-B,B-C\n")


@pytest.mark.parametrize(
    "content",
    [
        "Survey of 2026\n\nlink\nA-B\nB-C\n",
        "# Exported in May\n# C-D is next\nOurs\nA-B\nB-C\n",
        "sep=,\nlink,year\nA-B,2019\nB-C,2021\n",
        "Details,Values\nlink,year\nA-B,2019\nB-C,2021\n",
        "link,km\nA-B,20\nB-C,30\nTotal,50\n",
    ],
)
def test_titles_remarks_and_totals_are_skipped(read, content):
    assert read(content) == ["A-B", "B-C"]


def test_an_unknown_name_under_the_header_is_not_taken_for_a_title(read):
    with pytest.raises(mo.InputError, match="row 3: unknown link 'OLD7'"):
        read("Survey\nlink\nOLD7\nA-B\n")


def test_a_status_beside_the_names_says_which_links_exist(cli, file):
    file("link,from,to,cost,p\nL1,A,B,1,0.1\nL2,B,C,1,0.1\nL3,A,C,1,0.1\n", "links.csv")
    file("link,status\nL0,retired\nL1,in service\nL2,planned\n", "built.csv")
    design = cli("design links.csv --existing built.csv --budget 1 --json")
    assert design["existing"] == ["L1"]


@pytest.mark.parametrize("content", ["link\n", "north\nsouth\n"])
def test_a_list_without_any_known_name_is_told_the_names(read, content):
    with pytest.raises(mo.InputError, match="names none of the links 'A-B', 'A-B new'"):
        read(content)
