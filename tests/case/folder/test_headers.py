"""Usual headers and units give the case that the columns' own names give, or one right message."""

import pytest

import gridrisk
from gridrisk.case import case_hash, load_case
from gridrisk.case.columns import Column
from gridrisk.case.findings import Findings
from gridrisk.case.folder.headers.meaning import Unclear, vocabulary
from gridrisk.case.folder.headers.vocabulary import USUAL, spelt_out
from gridrisk.case.formats.sheet import column_name
from gridrisk.case.formats.table_file import read_sheet
from gridrisk.case.formats.units import unit_of
from gridrisk.case.model import TABLES
from gridrisk.cli import main
from systems import estimate
from table_files import parquet, write_files, xlsx

UNIT = "id,bus,p_max_mw,unavailability,mttr_h\nG1,A,60,0.05,48\n"
STORE = "id,bus,p_max_mw,energy_mwh,efficiency\nS,A,20,80,0.85\n"
LINE = "id,from_bus,to_bus,x_pu,rating_mva,failure_rate_per_yr,mttr_h\nL1,A,B,0.1,90,0.5,10\n"
LINK = "id,from_bus,to_bus,rating_mw,reverse_rating_mw\nK,A,B,500,300\n"
BUSES = "id,load_mw,load_mvar,area\nA,0,0,N\nB,80,20,S\n"
WINDOW = "component,start_h,duration_h\nG1,8400,504\n"
CLEAN = {"generators": UNIT, "storage": STORE, "branches": LINE, "links": LINK}
CLEAN |= {"buses": BUSES, "maintenance": WINDOW}


@pytest.mark.parametrize(
    ("table", "text"),
    [
        ("generators", "ID,Bus,Pmax (MW),Unavailability,MTTR (h)\nG1,A,60,0.05,48"),
        ("generators", "id,bus,p_max_mw,EFORd,mttr_h\nG1,A,60,5%,48"),
        ("generators", "id,bus,p_max_mw,Availability,MTTR (d)\nG1,A,60,0.95,2"),
        ("generators", "Unit,Node,Capacity [GW],FOR (%),Repair time in days\nG1,A,0.06,5,2"),
        ("generators", "Name,Zone,Pmax/kW,Availability %,mttr_min\nG1,A,60000,95,2880"),
        ("generators", "GEN UID,Bus ID,PMax MW,FOR,MTTR Hr\nG1,A,60,0.05,48"),
        ("generators", "UnitID;BusName;NetCapacityMW;ForcedOutageRate;MTTR\nG1;A;60;0,05;2 days"),
        ("generators", "id,bus,p_max_mw,unavailability,mttr_h\nG1,A,0.06 GW,438 h/yr,2d"),
        ("generators", "id,bus,p_max_mw,Availability,μ (1/yr)\nG1,A,60,95%,182.5"),
        ("generators", "id,bus,p_max_mw,MTTF (days),MTTR (days),FOR (%)\nG1,A,60,38,2,5"),
        ("generators", "Plan\n\nUnit,Node,Capacity,FOR,MTTR\n-,-,[GW],(%),days\nG1,A,0.06,5,2"),
        ("generators", "id,bus,p_max_mw,FOR,mttr_h,Cost\nUnit,text,MW,-,h,$/MWh\nG1,A,60,.05,48,9"),
        ("generators", "id,bus,p_max_mw,FOR,mttr_h,Out of service\nG1,A,60,.05,48,no"),
        ("generators", "id,bus,p_max_mw,FOR,mttr_h,Status\nG1,A,60,.05,48,In service"),
        ("storage", "id,bus,p_max_mw,energy_gwh,efficiency\nS,A,20,0.08,0.85"),
        ("storage", "Battery,Bus,Capacity (MW),Capacity (kWh),RTE (%)\nS,A,20,80000,85"),
        ("branches", "Line,From,To,X (p.u.),Rating (MW),λ (occ/yr),r (h)\nL1,A,B,0.1,90,0.5,10"),
        ("branches", "UID,fbus,tbus,X [pu],rateA MVA,Failures/yr,μ (h⁻¹)\nL1,A,B,0.1,90,0.5,0.1"),
        ("links", "Name,From zone,To zone,Limit (GW),Reverse limit (GW)\nK,A,B,0.5,0.3"),
        ("buses", "Bus,Load,Load,Region\n,MW,MVAr,\nA,0,0,N\nB,80,20,S"),
        ("buses", "Bus Name,MW Load,Load (kvar),Zone\nA,0,0,N\nB,80,20000,S"),
        ("maintenance", "component,start_week,duration_weeks\nG1,51,3"),
        ("maintenance", "ID,Unit,Start day,Number of days\n7,G1,351,21"),
        ("maintenance", "Generator,Start,Duration\n,h,weeks\nG1,8400,3"),
    ],
)
def test_gives_the_same_case_as_the_clean_table(write, table, text):
    case = load_case(write(**CLEAN | {table: text}))
    assert case_hash(case) == case_hash(load_case(write(**CLEAN)))
    assert any(reading.startswith(f"{table}.csv") for reading in case.readings)


def test_the_columns_own_names_need_no_word(write):
    case = load_case(write(**CLEAN | {"buses": BUSES.replace("load_mw", "Load (MW)")}))
    assert case.readings == case.notes == ()


def test_check_says_how_each_header_was_understood(small, capsys):
    folder = small(
        generators="Unit,bus,Pmax,Availability (%),MTTR\n,,GW,,d\nG1,A,0.1,95,2",
        maintenance="component,Start week,duration_h\nG1,2,5",
    )
    main(["check", str(folder)])
    assert [line for line in capsys.readouterr().out.splitlines() if line.startswith("Read:")] == [
        "Read: generators.csv: row 1 gives the units of the columns.",
        'Read: generators.csv: "Unit" is id.',
        'Read: generators.csv: "Pmax" is p_max_mw, converted from GW (× 1000).',
        'Read: generators.csv: "Availability (%)" is 1 - unavailability, in %.',
        'Read: generators.csv: "MTTR" is mttr_h, converted from days (× 24).',
        'Read: maintenance.csv: "Start week" is start_h, in weeks counted from 1: week 1 is the '
        "year's first 168 h.",
    ]


def test_weeks_of_maintenance_wrap_round_the_year(write):
    folder = write(
        buses="id,load_mw\nA,100",
        generators="id,bus,p_max_mw\nG1,A,80\nG2,A,40",
        maintenance="component,start_week,duration_weeks\nG2,51,3",
    )
    result = gridrisk.assess(folder, samples=2)
    assert estimate(result, "LOLH")[0] == pytest.approx(3 * 168)


def test_a_store_in_gwh_covers_the_evening(write):
    folder = write(
        buses="id,load_mw,load_profile\nA,100,load",
        generators="id,bus,p_max_mw\nG,A,80",
        storage="id,bus,p_max_mw,energy_gwh\nS,A,20,0.08",
        profiles="load\n" + ("0.6\n" * 16 + "1\n" * 4 + "0.6\n" * 4) * 3,
    )
    assert estimate(gridrisk.assess(folder, samples=2), "EENS")[0] == pytest.approx(0, abs=1e-6)


def test_every_usual_name_reaches_its_column():
    """No entry of the vocabulary hides another."""
    for table, columns in TABLES.items():
        known = vocabulary(table)
        for usual in (*USUAL.get(table, ()), *USUAL[""]):
            if usual.column not in columns:
                continue
            column = columns[usual.column]
            unit = "1/yr" if usual.how == "reciprocal" else column.unit
            unit = "%" if column.type == "share" else unit
            for name in spelt_out(usual.names):
                if usual.when == "if missing":
                    meaning = known.stand_in(name, column.name)
                else:
                    meaning = known.meaning(f"{name} ({unit})" if unit else name)
                assert (meaning.column, meaning.unit) == (column, unit_of(unit)), (table, name)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([(0.05, "0.0%"), (0.005, "0%")], [0.05, 0.005]),
        ([5, 0.5], [0.05, 0.005]),
        ([(5, "0.0"), "0.5%"], [0.05, 0.005]),
        ([(0.05, "0.0%"), 7], [0.05, 0.07]),
    ],
)
def test_a_workbook_shows_what_per_cent_means(tmp_path, cells, expected):
    rows = [["id", "bus", "p_max_mw", "Unavailability (%)"]]
    rows += [[f"G{i}", "A", 60, cell] for i, cell in enumerate(cells)]
    case = load_case(write_files(tmp_path, {"generators.xlsx": xlsx(rows)}))
    assert (case.generators.unavailability.tolist(), case.notes) == (expected, ())


def test_small_numbers_under_per_cent_are_read_so_with_a_warning(small):
    case = load_case(small(generators="id,bus,p_max_mw,FOR (%)\nG1,A,5,0.5\nG2,A,5,0.05"))
    assert case.generators.unavailability.tolist() == [0.005, 0.0005]
    (note,) = case.notes
    assert 'so 0.5 was read as 0.5%. If they are shares of 1, call it "unavailability".' in note


def test_a_unit_that_is_assumed_draws_a_warning(small):
    case = load_case(small(branches="id,From,To,X,Rating\nL1,A,B,0.1,90"))
    assert [*case.branches.x_pu, *case.branches.rating_mva] == [0.1, 90]
    (note,) = case.notes
    assert '"X" in pu and "Rating" in MVA' in note


def test_columns_without_bearing_share_one_warning(small):
    header = "Owner,Class,Commissioned,Unit type,Zone,Heat rate (Btu/kWh),Capacity ($/kW)"
    row = "Acme,CT,1999,CT,3,9000,700"
    case = load_case(small(generators=f"id,bus,p_max_mw,{header},Note\nG1,A,60,{row},4"))
    assert case_hash(case) == case_hash(load_case(small(generators="id,bus,p_max_mw\nG1,A,60")))
    (note,) = case.notes
    assert ", ".join(f'"{name}"' for name in header.split(",")) + "." in note


def test_an_equivalent_rate_beside_a_derated_state_draws_a_warning(small):
    units = "id,bus,p_max_mw,{},derated_by_mw,derated_probability\nG1,A,60,5%,20,4%"
    assert "counts them twice" in load_case(small(generators=units.format("EFORd"))).notes[0]
    assert not load_case(small(generators=units.format("FOR"))).notes


def test_a_name_stands_in_only_for_a_column_that_is_missing(small, write):
    small("base")
    changes = "id,Name,Bus name,Area,p_max_mw\nG1,Big,B,B,7"
    units = load_case(write(case="extends: ../base", generators=changes)).generators
    assert (units.id, units.bus.tolist(), units.p_max_mw.tolist()) == (("G1",), [0], [7])


@pytest.mark.parametrize(
    ("table", "header", "cell", "expected"),
    [
        ("generators", "MTTR", "2", 'Add that of its numbers, as in "mttr (h)" or "mttr (days)"'),
        ("generators", "Outage rate", "0.5", '"outage rate (1/yr)"'),
        ("generators", "Failure rate (%)", "5", "which is no unit of failure_rate_per_yr"),
        ("generators", "unavailability (‰)", "0.5", "which is no unit of unavailability"),
        ("generators", "MTBF (h)", "900", "may include the repair"),
        ("branches", "POR", "0.1", "is about planned outages"),
        ("generators", "EAF (%)", "85", "counts planned outages too"),
        ("generators", "Derated capacity (MW)", "40", "is the capacity that remains"),
        ("generators", "No. of units", "4", "Give each its own row"),
        ("generators", "Pmin (MVA)", "4", "by the power factor"),
        ("generators", "p_min_mw (kW)", "4", "has two units, MW and kW"),
        ("generators", "Capacity (MW)", "4", '"p_max_mw" and "Capacity (MW)" each give p_max_mw'),
        ("generators", "FOR", "5", 'call it "for (%)". If only this cell is, write 0.05 or 5%'),
        ("generators", "FOR (%)", "150", "gives 1.5 for unavailability"),
        ("generators", "Availability", "95", 'call it "availability (%)"'),
        ("generators", "Availability (%)", "0.95", 'shares of 1, call it "availability"'),
        ("generators", "Availability", "0", "Set in_service to 0"),
        ("generators", "p_min_mw", "2 days", "is not a number in MW"),
        ("generators", "Status", "OP", "is neither yes nor no"),
        ("generators", "Ausfallrate", "0.05", 'unknown column "Ausfallrate". The columns are'),
        ("generators", "Retired", "yes", 'unknown column "Retired"'),
        ("generators", "Failures per km", "0.05", 'unknown column "Failures per km"'),
        ("generators", "Profil", "wind", 'Did you mean "profile"?'),
        ("generators", "p_min_wm", "5", 'Did you mean "p_min_mw"?'),
        ("generators", "mttr_h", "10", 'mttr_h "10" needs one of'),
        ("generators", "p_min_mw", "70", "is above p_max_mw"),
        ("branches", "R (Ω)", "4", "Multiply the ohms by base_mva / base_kv²"),
        ("branches", "R", "14", 'as in "r (pu)"'),
        ("branches", "Rating (A)", "900", "Multiply the current in kA"),
        ("branches", "Rating A", "900", "does not give its unit"),
        ("branches", "λ (1/km/yr)", "0.01", "Multiply by each one's length"),
        ("storage", "Capacity", "80", '"capacity (MW)" or "capacity (MWh)"'),
        ("storage", "Duration (h)", "4", "Multiply its hours by p_max_mw"),
        ("storage", "Charging efficiency", "0.9", "is for one direction"),
        ("maintenance", "Start week", "0", "weeks are counted from 1"),
        ("maintenance", "Start month", "3", "Give the hours since the start of the year"),
        ("maintenance", "End week", "3", "may or may not be part of the outage"),
    ],
)
def test_a_wrong_column_gives_one_message(small, fault, table, header, cell, expected):
    first, row = {
        "generators": ("id,bus,p_max_mw", "G{},A,60"),
        "branches": ("id,from_bus,to_bus,x_pu", "L{},A,B,0.1"),
        "storage": ("id,bus,p_max_mw", "S{},A,60"),
        "maintenance": ("component,duration_h", "G1,{}"),
    }[table]
    if "efficiency" in header:
        first, row = f"{first},energy_mwh", f"{row},9"
    rows = "".join(f"{row.format(i + 1)},{cell}\n" for i in range(200))
    assert expected in fault(small(**{table: f"{first},{header}\n{rows}"}))


def test_a_column_of_other_ids_gives_one_message_and_no_chance_guess(small, fault):
    rows = "".join(f"G{i},{i},5\n" for i in range(21, 121))
    folder = small(buses="id\n12\n13", branches=None, links=LINK.replace("A,B", "12,13"))
    (folder / "generators.csv").write_text("id,bus,p_max_mw\n" + rows)
    assert fault(folder) == (
        'generators.csv, row 2 (G22): bus "22" is not in buses.csv. Correct it, or add it there. '
        "The same problem is in rows 1, 3, 4, 5, 6, 7 and 93 more."
    )


NETWORK = """function mpc = n
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 80 0 0 0 1 1 0 110 1 1.1 0.9];
mpc.gen = [1 0 0 99 -99 1 100 1 200 0];
mpc.branch = [1 2 0 0.1 0 60 0 0 0 0 1 -360 360];
"""


def test_an_empty_required_cell_of_a_known_id_keeps_its_value(write, fault):
    def folder(rows):
        units = f"id,bus,p_max_mw,unavailability,mttr_h\n{rows}"
        path = write(case="network_file: grid.m", generators=units)
        (path / "grid.m").write_text(NETWORK)
        return path

    case = load_case(folder("G1,,,5%,50\nNew,2,30,4%,50"))
    units = case.generators
    assert (units.bus.tolist(), units.p_max_mw.tolist()) == ([0, 1], [200, 30])
    assert units.unavailability.tolist() == [0.05, 0.04]
    assert "generators.csv: empty cells keep the bus that grid.m gives for G1." in case.readings
    assert 'id "New" is not in grid.m, and a new row needs bus.' in fault(folder("New,,30,4%,50"))


def test_outage_defaults_take_a_unit_and_draw_no_wrong_guess(small, fault):
    def folder(data):
        units = "id,bus,p_max_mw\nG1,A,5"
        return small(case=f"outage_defaults: {{generators: {{{data}}}}}", generators=units)

    assert load_case(folder("unavailability: 5%, mttr_h: 2 days")).generators.mttr_h[0] == 48
    for data in ("availability: 0.95", "unavailability: 5%, mttr_d: 2"):
        assert "Convert the value to the meaning and the unit" in fault(folder(data))
    assert "Did you mean" not in fault(small(case="step_min: 15"))


ROWS = [["time", "load", "wind"], ["UTC", "[MW]", None], ["2030-01-01", 5, 0.5], [None, 6, 1]]


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("t.csv", b"Title\ntime,load,wind\nUTC,[MW],-\n2030-01-01,5,0.5\n,6,1\n"),
        ("t.xlsx", xlsx(ROWS)),
        (
            "t.parquet",
            parquet(
                {"time": ["UTC", "2030-01-01", None], "load": ["[MW]", "5", "6"]}
                | {"wind": [None, 0.5, 1]}
            ),
        ),
    ],
    ids=["csv", "xlsx", "parquet"],
)
def test_a_row_of_units_leaves_the_data_and_its_row_numbers(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    sheet = read_sheet(tmp_path / name, name, [], column_name, Findings())
    assert sheet.units == {"time": "UTC", "load": "MW", "wind": ""}
    assert sheet.row_numbers == [2, 3]
    assert [list(cells) for cells in sheet.columns.values()][1:] == [["5", "6"], ["0.5", "1"]]
    assert (sheet.columns["load"][0], sheet.columns["load"][-1]) == ("5", "6")


@pytest.mark.parametrize(
    "buses", ["id\nMW\n1", "id,area,load_mw\nMW,h,\n1,2,5", "id,note\nMW,%\n1,5"]
)
def test_a_row_whose_names_look_like_units_is_kept(small, buses):
    files = {"generators": "id,bus,p_max_mw\nG,1,5", "links": LINK.replace("A,B", "1,MW")}
    assert load_case(small(buses=buses, branches=None, **files)).buses.id == ("MW", "1")


def test_a_title_that_is_a_usual_header_is_no_header(small):
    assert load_case(small(buses="Bus\nid\nA\nB")).buses.id == ("A", "B")


@pytest.mark.parametrize(
    ("header", "below", "expected"),
    [
        ("Start date", "", "start"),
        ("End Date (dd/mm/yyyy)", "", "end"),
        ("Start", "yyyy-mm-dd", "start"),
        ("Start", "week", "start_h"),
        ("Start time (h)", "", "start_h"),
    ],
)
def test_a_start_is_a_date_unless_its_unit_is_a_time(monkeypatch, header, below, expected):
    for name in ("start", "end"):
        monkeypatch.setitem(TABLES["maintenance"], name, Column(name, "A date", type="text"))
    known = vocabulary("maintenance")
    assert known.meaning(header, below).column.name == expected
    with pytest.raises(Unclear, match="names a time zone"):
        known.meaning("Start date (UTC)")
