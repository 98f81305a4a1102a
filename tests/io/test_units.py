"""A header's unit is understood in full, or the column is refused."""

import math

import openpyxl
import pint
import pytest

import mo_opt as mo
from mo_opt.io.cells import units

YEAR = 8760  # hours
MILE = 1.609344  # km
LINK = mo.Network([("A", "B")], lengths=[200], names=["L1"])


@pytest.fixture(scope="module")
def registry():
    return pint.UnitRegistry()


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("per km per year", "1/km/common_year"),
        ("failures/1,000 km/yr", "1/(1000*km*common_year)"),
        ("per 100 mile-years", "1/(100*mile*common_year)"),
        ("1/(km·a)", "1/km/common_year"),
        ("km⁻¹ h⁻¹", "1/km/hour"),
        ("per 10⁶ hours", "1/(1e6*hour)"),
        ("x 10^-6 /h", "1e-6/hour"),
        ("FIT/ft", "1e-9/hour/foot"),
        ("% p.a.", "0.01/common_year"),
        ("minutes a year", "minute/common_year"),
        ("s/week", "second/week"),
        ("nautical miles", "nautical_mile"),
        ("yards", "yard"),
    ],
)
def test_factors_agree_with_pint(registry, ours, theirs):
    unit = units.parse(ours)
    in_our_base = registry(theirs).to(registry.km**unit.length * registry.hour**unit.time)
    assert unit.scale == pytest.approx(in_our_base.magnitude, rel=1e-12)


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("failure rate (per year)", 0.6),
        ("Failure Rate [1/a]", 0.6),
        ("failure_rate_per_year", 0.6),
        ("failuresPerYear", 0.6),
        ("Outages/yr", 0.6),
        ("Annual failure rate", 0.6),
        ("AFR (%)", 60),
        ("λ (f/yr)", 0.6),
        ("rate (per month)", 0.05),
        ("rate (per 100 years)", 60),
        ("failure rate (per km per year)", 0.003),
        ("failure rate per km (per year)", 0.003),
        ("Cuts per 1000 km per year", 3),
        ("rate (per 1.000 km / year)", 3),
        ("fault rate (per 100 miles per annum)", 0.3 * MILE),
        ("failure rate (per million hours)", 0.6e6 / YEAR),
        ("rate (FIT)", 0.6e9 / YEAR),
        ("FIT", 0.6e9 / YEAR),
        ("FIT/km", 0.003e9 / YEAR),
        ("MTBF (days)", 365 / 0.6),
        ("MTBF in months", 20),
        ("MTTF_h", YEAR / 0.6),
        ("MTBF (km·years)", 200 / 0.6),
    ],
)
def test_every_spelling_of_a_rate_gives_one_unavailability(file, header, value):
    """Each is 0.6 failures a year. Repairs take 12 hours, so the link is down 7.2 hours a year."""
    model = mo.read_failures(file(f'link,"{header}",MTTR (hours)\nL1,{value!r},12\n'), LINK)
    assert model.p[0] == pytest.approx(7.2 / (YEAR + 7.2), rel=1e-12)
    assert model.footing == "unavailability"


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("repair time (hours)", "1.5"),
        ("Mean time to repair, min", "90"),
        ("MTTR (days)", "0.0625"),
        ("MTTR", "90 min"),
        ("MTTR (days)", "1.5 h"),
        ("MTTR", "1:30"),
        ("MTTR", "01:30:00"),
        ("MTTR", "1h 30m"),
        ("MTTR", "PT1H30M"),
        ("MTTR,unit", "90,minutes"),
    ],
)
def test_every_spelling_of_a_repair_time_gives_ninety_minutes(file, header, cell):
    header = header if header.endswith("unit") else f'"{header}"'
    model = mo.read_failures(file(f"link,MTBF (h),{header}\nL1,148.5,{cell}\n"), LINK)
    assert model.p[0] == pytest.approx(0.01, rel=1e-12)


@pytest.mark.parametrize(
    ("header", "cell", "p", "footing"),
    [
        ("unavailability (ppm)", "0.4", 4e-7, "unavailability"),
        ("unavailability", "40 ppm", 4e-5, "unavailability"),
        ("unavailability (1e-6)", "40", 4e-5, "unavailability"),
        ("unavailability (per km)", "1e-6", 1 - (1 - 1e-6) ** 200, "unavailability"),
        ("Availability %", "99.99", 1e-4, "unavailability"),
        ("Annual availability (%)", "99.99", 1e-4, "unavailability"),
        ("downtime (minutes per year)", "52.56", 1e-4, "unavailability"),
        ("Downtime h/month", "0.073", 1e-4, "unavailability"),
        ("p (assumed)", "0.1", 0.1, None),
        ("reliability", "0.9", 0.1, None),
        ("annual failure probability", "0.1", 0.1, "1 year"),
        ("p (% in 50 years)", "10", 0.1, "50 years"),
        ("p (per day)", "10%", 0.1, "1 day"),
        ("rate (per year)", "0.1", -math.expm1(-0.1), "1 year"),
        ("MTBF (years)", "10", -math.expm1(-0.1), "1 year"),
        ("rate (FIT)", "500", -math.expm1(-5e-7), "1 hour"),
    ],
)
def test_the_header_decides_the_probability_and_its_footing(file, header, cell, p, footing):
    model = mo.read_failures(file(f"link,{header}\nL1,{cell}\n"), LINK)
    assert (model.p[0], model.footing) == (pytest.approx(p, rel=1e-9), footing)


@pytest.mark.parametrize(
    ("columns", "row", "cost"),
    [
        ("length (km),cost (EUR/km)", "10,500", 5000),
        ("length (m),cost per km", "10000,€500", 5000),
        ("length (km),Cost ($ per metre)", "10,0.5", 5000),
        ("length (miles),cost (k$/mile)", "10,5", 50),
        ("length (km),cost (M€)", "10,0.5", 0.5),
        ("length (km),cost (EUR/km/month)", "10,500", 5000),
        ("length (km),cost (EUR per year)", "10,500", 500),
        ("length (km),cost (2027)", "10,500", 500),
        ("length (km),cost (credits)", "10,500", 500),
        ("length (km),cost", "10,500 EUR/km", 5000),
        ("length (ft)", "10000", 3.048),
        ("length", "500 m", 0.5),
        ("length,length unit", "2,mi", 2 * MILE),
    ],
)
def test_costs_are_for_the_whole_link_and_in_the_columns_own_money(file, columns, row, cost):
    assert mo.read_network(file(f"from,to,{columns}\nA,B,{row}\n")).costs[0] == pytest.approx(cost)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("u,v,cost\na,b,$5\nb,c,€5\n", "mixes EUR and USD"),
        ("u,v,cost (EUR)\na,b,5 GBP\n", "mixes EUR and GBP"),
        ("u,v,cost,currency\na,b,5,EUR\nb,c,5,PLN\n", "mix EUR and PLN"),
        ("u,v,cost (EUR/Gbps)\na,b,5\n", "unit 'eur/gbps'"),
        ("u,v,cost per fibre pair\na,b,5\n", "unit 'per fibre pair'"),
        ("u,v,cost (EUR/km)\na,b,5\n", "length is not known"),
        ("u,v,length,cost (USD/mile)\na,b,5,5\n", "'length' in .* has no unit"),
        ("u,v,length (furlongs)\na,b,5\n", "unit 'furlongs'"),
        ("u,v,length\na,b,5 km\nb,c,300\n", "row 3: .*another kind of unit"),
        ("u,v,length\na,b,5 h\n", "not a length"),
    ],
)
def test_doubtful_costs_and_lengths_are_refused(file, content, message):
    with pytest.raises(mo.InputError, match=message):
        mo.read_network(file(content))


@pytest.mark.parametrize(
    ("columns", "row", "message"),
    [
        ("rate (per fortnight)", "1", "unit 'per fortnight' of .* is not understood"),
        ("failure rate per tower per year", "1", "'per tower per year'"),
        ("Rate (Gbps)", "10", "unit 'gbps' of 'Rate \\(Gbps\\)' is not that of a rate"),
        ("P (MW)", "0.5", "not that of a p"),
        ("MTBF (hours per km),MTTR (h)", "1e6,4", "not that of a mtbf"),
        ("downtime", "0.5", "has no unit"),
        ("MTBF", "500", "needs a unit of time"),
        ("rate,MTTR", "0.5,10", "down 83.3% of the time"),
        ("MTBF,MTTR", "5,12", "give both MTBF and MTTR a unit"),
        ("rate (per year),MTTR", "0.5,10", 'as "mttr=MTTR \\(hours\\)"'),
    ],
)
def test_doubtful_figures_are_refused_with_the_unit_named(file, columns, row, message):
    with pytest.raises(mo.InputError, match=message):
        mo.read_failures(file(f"link,{columns}\nL1,{row}\n"), LINK)


def test_units_may_stand_in_a_row_under_the_header(file):
    path = file("link,rate,MTTR\n,[1/yr],h\nL1,0.6,12\n")
    assert mo.read_failures(path).p[0] == pytest.approx(7.2 / 8767.2)


def test_assumed_units_and_unused_columns_give_a_warning(file):
    with pytest.warns(mo.DataWarning, match="no units.*down 0.99% of the time"):
        mo.read_failures(file("link,rate,MTTR\nL1,0.001,10\n"), LINK)
    with pytest.warns(mo.DataWarning, match="takes the lengths as km"):
        mo.read_network(file("u,v,length,cost per km\na,b,5,5\n"))
    with pytest.warns(mo.DataWarning, match="'Duration' may be failure data, but is not used"):
        mo.read_failures(file("link,rate (per year),Duration\nL1,0.1,10\n"), LINK)
    with pytest.warns(mo.DataWarning, match=r"'Distance \(ms\)' is not used"):
        assert mo.read_network(file("u,v,Distance (ms)\na,b,5\n")).lengths is None


@pytest.mark.parametrize(
    "columns",
    [
        {"rate": "Perm OutRate (per year)", "mttr": "Duration (hours)"},
        {"rate": "perm outrate [1/yr]", "mttr": "Duration_h"},
        {"rate": "#2 (per year)", "mttr": "#3 (h)"},
    ],
)
def test_a_chosen_column_may_have_a_unit_and_a_position(file, columns):
    path = file("Branch data\nUID,Perm OutRate,Duration\nL1,0.6,12\n")
    assert mo.read_failures(path, LINK, columns=columns).p[0] == pytest.approx(7.2 / 8767.2)


def test_a_choice_must_match_a_column_and_agree_with_its_header(file):
    path = file("link,rate (per year),MTTR (h)\nL1,0.6,12\n")
    with pytest.raises(mo.InputError, match="mttr=Repair, but no table"):
        mo.read_failures(path, LINK, columns={"mttr": "Repair"})
    with pytest.raises(mo.InputError, match="its header says 'per year'"):
        mo.read_failures(path, LINK, columns={"rate": "rate (per day)"})
    with pytest.raises(mo.InputError, match="source=West, but no table"):
        mo.read_network(file("u,v\na,b\n"), columns={"source": "West"})


def test_columns_of_one_name_are_told_apart_by_content_or_position(file):
    header = "Node A,Node Z,Distance (km),Cable id,Distance (km)\n"
    assert mo.read_network(file(header + "A,B,50,F1,\n")).lengths[0] == 50
    both = file(header + "A,B,50,F1,60\n")
    with pytest.raises(mo.InputError, match='"length=#3" or "length=#5"'):
        mo.read_network(both)
    assert mo.read_network(both, columns={"length": "#5"}).lengths[0] == 60


@pytest.mark.parametrize(
    ("value", "style"), [(0.5, '0.0"%"'), (0.5, r"0.0\%"), (0.005, "0.0%"), (0.5, "0.0")]
)
def test_a_percent_sign_in_a_cells_format_divides_by_100_only_once(tmp_path, value, style):
    book = openpyxl.Workbook()
    book.active.append(["link", "p (%)"])
    book.active.append(["L1", value])
    book.active["B2"].number_format = style
    book.save(tmp_path / "p.xlsx")
    assert mo.read_failures(tmp_path / "p.xlsx").p[0] == 0.005


def test_formulas_without_values_are_named_as_the_cause(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["from", "to", "length", "cost", "remark"])
    book.active.append(["a", "b", 5, "=C2*100", "=A2"])
    book.save(tmp_path / "links.xlsx")
    with pytest.raises(mo.InputError, match="row 2: 'cost' is a formula whose value was not saved"):
        mo.read_network(tmp_path / "links.xlsx")
    book.active["D2"] = 500
    book.save(tmp_path / "links.xlsx")
    assert mo.read_network(tmp_path / "links.xlsx").costs[0] == 500
