"""What is not used is named; what may matter gives a warning; and rows can be chosen."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import mo_opt as mo

ENDS = ["A,B", "B,C", "A,C"]
OUTAGES = ["2024-02-01 10:00,2024-02-01 12:00", "2024-03-01 10:00,2024-03-03 10:00"]
YEAR = {"footing": "unavailability", "start": "2024-01-01", "end": "2025-01-01"}


def with_column(header, rows, name, cells):
    return "\n".join(
        f"{row},{cell}" for row, cell in zip([header, *rows], [name, *cells], strict=True)
    )


def links_with(name, *cells):
    return with_column("from,to", ENDS, name, cells)


def log_with(name, *cells):
    return with_column("link,start,end", [f"L1,{times}" for times in OUTAGES], name, cells)


def hours_down(path, **options):
    return mo.read_failures(path, **YEAR, **options).marginals()[0] * 366 * 24


def advised(message):
    """The first choice of a column that a message gives, as the columns option."""
    return dict([re.search(r'columns option[^"]*"([^"]*)"', message)[1].split("=")])


def test_one_note_names_the_columns_and_the_sheets(workbook, heard):
    path = workbook(
        links=[["from", "to", "Zuständig", "empty"], ["A", "B", "Meier", None]],
        nodes=[["node", "x", "y", "floor"], ["A", 0, 0, 3], ["B", 1, 1, 7]],
        readme=[["Drawn up in May"]],
        blank=[],
    )
    heard(mo.read_network, path)
    (note,) = [line for line in heard.notes if line.startswith("Not used")]
    assert all(name in note for name in ("'Zuständig'", "'floor'", "sheet 'readme'"))
    assert "empty" not in note and "blank" not in note and not heard.warnings


def test_the_attributes_of_graph_files_are_named(file, heard):
    edges = [{"source": 1, "target": 2, **{f"a{k}": "text" for k in range(70)}}]
    nodes = [{"id": 1, "owner": "us"}, {"id": 2}]
    heard(mo.read_network, file(json.dumps({"nodes": nodes, "links": edges})))
    assert "'a69'" in heard.notes[-1] and "and 31 more" in heard.notes[-1]
    assert "'source'" not in heard.notes[-1] and "'id'" not in heard.notes[-1]
    sections = "NODES (\nA\nB\n)\nLINKS (\nL ( A B )\n)\nPATHS (\n D (\n P ( L )\n )\n)\nEMPTY (\n)"
    heard(mo.read_network, file(sections))
    assert heard.notes[-1].startswith("Not used: 'PATHS' in ")


@pytest.mark.parametrize(
    "column",
    [
        ("in_service", "True", "True", "False"),
        ("BR_STATUS", 1, 1, 0),
        ("status", "1.0", "1.0", "0.0"),
        ("active", -1, -1, 0),
        ("State", "UP", "up", "DOWN"),
        ("out of service", "", "", "x"),
        ("status", "planned", "planned", "Cancelled"),
    ],
)
def test_a_link_that_is_switched_off_is_left_out(file, heard, column):
    network = heard(mo.read_network, file(links_with(*column)))
    assert mo.reliability(network, 0.01).unreliability == pytest.approx(1 - 0.99**2)
    assert not network.existing
    assert len(heard.warnings) == 1 and "row 4" in heard.warnings[0]
    everything = mo.read_network(file(links_with(*column)), columns={"ignore": [column[0]]})
    assert len(everything.links) == 3


def test_a_planned_link_need_not_be_in_service(file):
    rows = ["A,B,existing", "B,C,planned"]
    network = mo.read_network(
        file(with_column("from,to,status", rows, "in service", ["yes", "no"]))
    )
    assert network.links == ("A-B", "B-C")


@pytest.mark.parametrize("names", [("a", "b", "c"), ("", "", "")])
def test_failure_data_may_still_list_a_link_that_is_left_out(file, heard, names):
    rows = [f"{name},A,B,{p}" for name, p in zip(names, (0.5, 0.1, 0.2), strict=True)]
    path = file(
        with_column("name,from,to,p" if names[0] else ",from,to,p", rows, "in_service", (0, 1, 1))
    )
    network = heard(mo.read_network, path)
    for given in ((path, network), (path,)):
        assert heard(mo.read_failures, *given).marginals() == pytest.approx([0.1, 0.2])
    if names[0]:
        apart = file("link,p\na,0.5\nb,0.1\nc,0.2", "p.csv")
        assert heard(mo.read_failures, apart, network).marginals() == pytest.approx([0.1, 0.2])
        assert "row 2: links that the network leaves out" in heard.text


@pytest.mark.parametrize(
    "content",
    [
        links_with("Betrieb", "ja", "ja", "nein"),
        links_with("stan", "czynna", "czynna", "wyłączona"),
        links_with("phase", "built", "planned", "dismantled"),
        links_with("switch", "closed", "closed", "open"),
        links_with("Line Status", 2, 2, 5),
        links_with("estado", "bueno", "malo", "nuevo"),
        links_with("decommissioned", "", "2019-05-01", "2021-01-01"),
        links_with("parallel", 2, 2, 2),
        links_with("Systeme", 1, 2, 1),
    ],
)
def test_values_that_suggest_a_meaning_give_a_warning_whose_advice_ends_it(file, heard, content):
    name = content.split("\n")[0].split(",")[-1]
    heard(mo.read_network, file(content))
    (warning,) = heard.warnings
    assert repr(name) in warning
    assert len(mo.read_network(file(content), columns=advised(warning)).links) == 3
    if f'where option, as "{name}=VALUE"' in warning:
        assert (
            len(mo.read_network(file(content), where={f"{name}!": content.split(",")[-1]}).links)
            == 2
        )


@pytest.mark.parametrize(
    "column",
    [
        ("owner", "N", "S", "W"),
        ("kV", 110, 110, 380),
        ("note", "", "", "see the map"),
        ("no", 1, 2, 3),
    ],
)
def test_ordinary_columns_give_no_warning(file, column):
    assert len(mo.read_network(file(links_with(*column))).links) == 3


@pytest.mark.parametrize(
    "column", [("Fix (hours)", 8, 12), ("Behebung", 8, 12), ("TTR", "8 h", "12:00")]
)
def test_a_repair_time_beside_a_rate_is_found_by_its_values(file, heard, column):
    path = file(with_column("link,rate (per year)", ["a,2", "b,1"], column[0], column[1:]))
    heard(mo.read_failures, path)
    model = mo.read_failures(path, columns=advised(heard.warnings[0]))
    assert model.marginals() == pytest.approx([16 / 8776, 12 / 8772])


@pytest.mark.parametrize(
    "column", [("status", "Closed", "Cancelled"), ("Grund", "dig", "Duplicate"), ("canceled", 0, 1)]
)
def test_a_cancelled_ticket_is_no_outage(file, heard, column):
    assert heard(hours_down, file(log_with(*column))) == pytest.approx(2)
    (warning,) = heard.warnings
    assert hours_down(file(log_with(*column)), columns=advised(warning)) == pytest.approx(50)


def test_rows_of_a_link_that_is_up_only_show_how_long_the_log_ran(file, heard):
    days = ["2024-01-01 00:00", "2024-02-01 10:00", "2024-02-01 12:00", "2024-06-01 00:00"]
    rows = [f"L1,{state},{days[k]},{days[k + 1]}" for k, state in enumerate(["UP", "DOWN", "UP"])]
    path = file("\n".join(["link,Zustand,start,end", *rows]))
    model = heard(mo.read_failures, path, footing="unavailability")
    assert model.marginals() == pytest.approx([2 / (152 * 24)])
    assert "row 2, row 4" in heard.warnings[0]


def test_states_in_a_monitors_words_or_in_unknown_ones(file, heard):
    def history(*states):
        rows = [
            f"L1,{state},2024-02-0{k} 10:00,2024-02-0{k + 1} 10:00"
            for k, state in enumerate(states, 1)
        ]
        return file("\n".join(["link,kind,start,end", *rows]))

    path = history("HOST UP (HARD)", "HOST DOWN (HARD)", "FLAPPING", "HOST UP (HARD)")
    assert heard(hours_down, path) == pytest.approx(48)
    assert "row 4: 'FLAPPING' is taken as an outage" in heard.text and "Not used" not in heard.text
    heard(hours_down, history("działa", "awaria", "remont"))
    assert "begin just as their link's last row ends" in heard.warnings[0]


def test_a_site_that_is_out_of_service_is_named(file, heard):
    nodes = file("node,in_service\nA,1\nB,1\nC,0", "nodes.csv")
    heard(mo.read_network, file(links_with("cost", 1, 1, 1)), nodes=nodes)
    assert "Every site counts" in heard.warnings[0]


def test_a_links_state_today_drops_none_of_its_outages(file, heard):
    content = log_with("now", "UP", "UP") + "\nL1,2024-12-31 00:00,,DOWN"
    assert heard(hours_down, file(content)) == pytest.approx(74)
    assert "'now' has 'UP', 'DOWN'" in heard.text


def test_the_outage_ends_when_it_is_resolved_and_else_when_it_is_closed(file, heard):
    path = file(
        "link,opened_at,resolved_at,closed_at\n"
        "L1,2024-02-01 10:00,2024-02-01 12:00,2024-02-08 12:00\n"
        "L1,2024-03-01 10:00,,2024-03-01 11:00"
    )
    assert heard(hours_down, path) == pytest.approx(3)
    assert "row 3: the end is taken from 'closed_at'" in heard.text
    path = file(path.read_text().rpartition("\n")[0])
    assert heard(hours_down, path) == pytest.approx(2)
    assert hours_down(path, columns=advised(heard.warnings[0])) == pytest.approx(170)


def test_an_end_and_a_duration_are_compared(file, heard):
    for agreeing in (
        ("duration (min)", 120, 2880),
        ("duration", 7200, 172800),
        ("duration", "2h", "2d"),
    ):
        assert hours_down(file(log_with(*agreeing))) == pytest.approx(50)
    path = file(log_with("Downtime (min)", 120, 20))
    assert heard(hours_down, path) == pytest.approx(2 + 1 / 3)
    assert "row 3" in heard.warnings[0] and "row 2" not in heard.warnings[0]
    assert hours_down(path, columns={"end": "end"}) == pytest.approx(50)
    assert hours_down(path, columns={"duration": "Downtime (min)"}) == pytest.approx(2 + 1 / 3)


def test_two_columns_of_one_quantity_must_agree(file):
    lengths = "from,to,length,length_m\nA,B,43.38,43379\nB,C,{},72686"
    assert mo.read_network(file(lengths.format(72.69))).lengths == pytest.approx([43.379, 72.686])
    with pytest.raises(mo.InputError, match=r"row 3: 'length' is 27\.69 and 'length_m' is 72686"):
        mo.read_network(file(lengths.format(27.69)))
    figures = "link,availability (%),MTBF (h),MTTR (h)\na,99.9,9990,10\nb,{},490,10"
    assert mo.read_failures(file(figures.format(98))).marginals() == pytest.approx([0.001, 0.02])
    with pytest.raises(mo.InputError, match=r"row 3: .* disagree"):
        mo.read_failures(file(figures.format(99.5)))
    chosen = mo.read_failures(file(figures.format(99.5)), columns={"availability": "availability"})
    assert chosen.marginals() == pytest.approx([0.001, 0.005])


def lines(*properties):
    """Lines of 71.474 km, one after the other."""
    shapes = [{"type": "LineString", "coordinates": [[10 + k, 50], [11 + k, 50]]} for k in range(9)]
    pairs = zip(shapes, properties, strict=False)
    return json.dumps({"features": [{"geometry": line, "properties": own} for line, own in pairs]})


def test_a_stated_length_is_held_against_the_measured_one(file, heard):
    path = file(lines({"length": 71474.2, "cuts per 1000 km per year": 2, "MTTR (hours)": 12}))
    network = heard(mo.read_network, path)
    assert "is read as metres" in heard.warnings[0]
    assert (network.lengths[0], network.costs[0]) == pytest.approx((71.4742, 71474.2))
    assert mo.read_failures(path, network).marginals() == pytest.approx([1.958e-4], rel=1e-3)
    network = heard(mo.read_network, file(lines({"km": 80}, {"km": 7.5}, {})))
    assert network.lengths == pytest.approx([80, 7.5, 71.474], rel=1e-4)
    assert len(heard.warnings) == 1 and "feature 2: " in heard.warnings[0]


@pytest.mark.parametrize("wanted", [380, "380.0", [380], lambda text: float(text) > 200])
def test_where_keeps_rows_by_a_value(file, heard, wanted):
    frame = pd.DataFrame({"from": [*"ABC"], "to": [*"BC-"], "kV": [380.0, 380.0, 110.0]})
    nodes = file("node,x,y\nA,0,0\nB,0,1\nC,1,1\nD,2,2")
    network = heard(mo.read_network, frame, nodes=nodes, where={"kv": wanted})
    assert (network.links, network.nodes) == (("A-B", "B-C"), ("A", "B", "C"))
    assert (
        "1 of 3 rows" in heard.text and "'D'" in heard.warnings[0] and "Not used" not in heard.text
    )
    drawn = mo.read_network(file(lines({"kV": 380}, {"kV": 110})), where={"kV": wanted})
    assert len(drawn.nodes) == 2


def test_where_never_does_nothing_in_silence(file, heard):
    path = file(links_with("kind", "fibre", "fibre", "radio"))
    with pytest.raises(mo.InputError, match="did you mean 'kind'"):
        mo.read_network(path, where={"knd": "fibre"})
    with pytest.raises(mo.InputError, match="keeps no row, since 'kind' has 'fibre', 'radio'"):
        mo.read_network(path, where={"kind": "fiber"})
    heard(mo.read_network, path, where={"data.csv:kind": ["fibre", "raido"]})
    assert "names 'raido'" in heard.warnings[0]


def test_the_command_line_chooses_rows_and_names_what_is_left(cli, file):
    file(links_with("kind", "fibre", "copper", "radio"), "net.csv")
    file("link,p,kind,checked by\nA-B,0.1,x,Ann\nB-C,0.2,x,Bo\nA-C,0.3,y,Cy", "p.csv")
    for flags in (
        "--where kind!=radio --where p.csv:kind=x",
        "--where 'net.csv:kind=fibre;copper' --skip-unknown --column ignore=kind",
    ):
        result = cli(f"reliability net.csv --failures p.csv --json {flags}")
        assert result["unreliability"] == pytest.approx(1 - 0.9 * 0.8)
        assert cli.err.count("Not used") == 1 and "'checked by' in p.csv" in cli.err
    cli("reliability net.csv --where kind", status=2)


@pytest.mark.parametrize("seed", range(20))
def test_an_added_column_gives_the_clean_answer_and_is_named(file, heard, seed):
    rng = np.random.default_rng(seed)
    name = "".join(rng.choice([*"bdfgklpqvzäé_"], 7)).strip("_")
    pools = [
        ["ja", "nein"],
        [1, 2],
        [0.5, 12, 300],
        ["2024-05-01 10:00", ""],
        ["3 h", "n/a"],
        [*"pqrs"],
    ]
    readers = [
        ("from,to,cost", [f"{ends},3" for ends in ENDS], mo.read_network),
        ("link,rate (per year)", ["a,1", "b,2", "c,3"], mo.read_failures),
        ("links,p", ["a b,0.1", "b,0.2"], mo.read_failures),
        ("link,start,end", [f"L1,{times}" for times in OUTAGES], mo.read_failures),
        (
            "link1,link2,correlation",
            ["a,b,0.1"],
            lambda path: mo.read_correlations(path, ["a", "b"]).tolist(),
        ),
    ]
    for header, rows, read in readers:
        clean = read(file("\n".join([header, *rows])))
        pool = pools[rng.integers(len(pools))]
        cells = [pool[0], *rng.choice(pool, len(rows) - 1)]
        assert heard(read, file(with_column(header, rows, name, cells))) == clean
        assert repr(name) in heard.notes[-1]
