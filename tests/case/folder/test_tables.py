"""Tables as people save them, and the faults that they make in them."""

import math
import re

import numpy as np
import pytest

from gridrisk.case import case_hash, describe, load_case
from gridrisk.case.formats.text_file import TextFile

CLEAN = {
    "buses": "id,load_mw,load_profile,area\n7,0,,Süd\n04290,1250.5,load,Süd\nNord 2,-8,,\n",
    "generators": "id,bus,p_max_mw,v_set_pu,unavailability\nG1,7,1400,1.035,0.08\nÉ,Nord 2,5,,\n",
    "branches": "id,from_bus,to_bus,x_pu\nL1,7,04290,0.1\nL2,Nord 2,7,-0.05\n",
    "profiles": "load\n0.5\n1\n0.75\n",
}


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def in_header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


SAVED_AS = {
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 without a mark": lambda t: t.encode("utf-16-be"),
    "windows-1252": lambda t: t.encode("cp1252"),
    "semicolons": lambda t: t.replace(",", ";"),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "tabs": lambda t: t.replace(",", "\t"),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "capitals": in_header(str.upper),
    "stray spaces": each_line(lambda line: " " + line.replace(",", " , ") + "\xa0"),
    "unit in brackets": in_header(lambda line: line.replace("_mw", " (MW)")),
    "wrapped header": in_header(lambda line: re.sub(r"(\w+)_(mw|pu)", '"\\1\n(\\2)"', line)),
    "per cent in header and cells": lambda t: t.replace("lity", "lity (%)").replace("0.08", "8%"),
    "title": lambda t: "Plan 2030, as of May\n\n" + t,
    "excel's sep line": lambda t: "sep=;\n" + t.replace(",", ";"),
    "empty rows": lambda t: "\n" + t + "\n,,\n\n",
    "comments": lambda t: f"```csv\n{t}# checked in May\n```\n",
    "empty columns": each_line(lambda line: line + ",,"),
    "quotes": each_line(lambda line: '"' + line.replace(",", '","') + '" '),
    "ids as 7.0": lambda t: t.replace(",7,", ",7.0,"),
    "per cent": lambda t: t.replace("0.08", "8%").replace("0.75", "75 %"),
    "thousands": lambda t: t.replace("1250.5", '"1,250.5"').replace("1400", "1\u202f400"),
    "minus sign": lambda t: t.replace("-", "−"),
    "remarks": lambda t: in_header(lambda line: line.replace(",a b", ",Note"))(
        each_line(lambda line: line + ",a b")(t)
    ),
    "pandas index": lambda t: "".join(
        f"{i or ''},{line}\n" for i, line in enumerate(t.splitlines())
    ),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_gives_the_same_case_as_the_clean_files(write, form):
    saved = write("réseau nord", **{name: SAVED_AS[form](text) for name, text in CLEAN.items()})
    assert case_hash(load_case(saved)) == case_hash(load_case(write(**CLEAN)))


def test_values_and_defaults(write):
    case = load_case(write(**CLEAN))
    assert case.buses.id == ("7", "04290", "Nord 2")
    assert case.buses.load_mw.tolist() == [0, 1250.5, -8]
    assert (case.areas, case.base_mva) == (("Süd",), 100)
    assert case.generators.bus.tolist() == [0, 2]
    assert case.branches.x_pu.tolist() == [0.1, -0.05]
    assert (case.buses.shed_cost[0], case.buses.v_min_pu[0]) == (1, 0.95)
    units, buses, branches = case.generators, case.buses, case.branches
    not_given = [units.q_min_mvar, units.q_max_mvar, units.v_set_pu, units.p_std_mw]
    not_given += [branches.r_pu, branches.b_pu, buses.base_kv, buses.load_std_mw]
    assert all(np.isnan(column[1]) for column in not_given)


def test_zero_and_inf_mean_no_limit_and_no_tap(small):
    branches = "id,from_bus,to_bus,x_pu,rating_mva,tap\n1,A,B,1,0,0\n2,B,A,1,,\nG1,A,B,1,Inf,1.5\n"
    generators = "id,bus,p_max_mw,q_min_mvar,q_max_mvar\nG1,A,5,-Inf,Inf\n"
    case = load_case(small(branches=branches, generators=generators, buses="id,base_kv\nA,0\nB,0"))
    assert case.branches.rating_mva.tolist() == [math.inf] * 3
    assert case.branches.tap.tolist() == [1, 1, 1.5]
    assert case.generators.q_min_mvar[0] == -math.inf


def test_one_bus_needs_no_branches(small):
    for branches in (None, "id,from_bus,to_bus,x_pu\n"):
        case = load_case(small(buses="id,load_mw\nA,5\n", branches=branches))
        assert (case.branches.id, case.hours, case.profiles.shape) == ((), 8760, (1, 0))
        assert dict(describe(case))["Islands"] == "1"


UNITS = "id,bus,p_max_mw\n"
LINES = "id,from_bus,to_bus,x_pu\n"


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"generators": UNITS + 'G1,A,"1,250"'}, 'row 1 (G1): p_max_mw "1,250" is ambiguous'),
        ({"generators": "id;bus;p_max_mw\nG1;A;1,250"}, '"1,250" is ambiguous'),
        ({"generators": "id;bus;p_max_mw\nG1;A;1.250"}, '"1.250" is ambiguous'),
        ({"generators": "id;bus;p_max_mw\nG1;A;1.250\nG2;A;0,5"}, '"1.250" is ambiguous'),
        ({"generators": "id\tbus\tp_max_mw\nG1\tA\t1.250"}, '"1.250" is ambiguous'),
        ({"generators": UNITS + "G1,A,400¹"}, '"400¹" is not a number'),
        ({"buses": "id\nA\nB\n1", "generators": UNITS + 'G1,"1,000",5'}, '"1,000" is not in'),
        ({"generators": UNITS + "G1,A,1,250"}, 'row 1: "250" stands beyond the last column'),
        ({"generators": UNITS + "G1,A,nan"}, '"nan" is not a number'),
        ({"generators": UNITS + "G1,A,inf"}, '"inf" must be finite'),
        ({"generators": UNITS + "G1,A,50 MWh"}, '"50 MWh" is not a number in MW'),
        ({"generators": UNITS + "G1,A,50%"}, '"50%" is not a number'),
        ({"generators": UNITS + "\nG1,A,-5"}, 'row 2 (G1): p_max_mw "-5" must be'),
        ({"generators": UNITS + "G1,,5"}, "row 1 (G1): bus is empty"),
        ({"generators": UNITS + "G1,A,5\nG1,B,5"}, 'row 2 (G1): id "G1" is already used in row 1'),
        ({"generators": UNITS + 'G1,A,"5\nG2,A,5'}, "row 1: cannot be split"),
        ({"generators": "id,bus\nG1,A\nG2,A"}, 'the column "p_max_mw" is missing'),
        ({"generators": "id,bus,p_mxa_mw\nG1,A,5"}, '"p_mxa_mw". Did you mean "p_max_mw"?'),
        ({"generators": "id,bus,p_max_mw,BUS\nG1,A,5,B"}, 'column "BUS" appears twice'),
        ({"generators": "id,bus,,p_max_mw\nG1,A,3,5"}, "column #3 has values but no header"),
        ({"generators": "id,bus,p_max_mw,mttf_h,fix\nG1,A,5,9,1"}, 'unknown column "fix"'),
        ({"generators": "id,bus,p_max_mw,in_service\nG1,A,5,2"}, "neither yes nor no"),
        ({"generators": "id,bus,p_max_mw,p_min_mw\nG1,A,5,6"}, "p_min_mw (6) is above p_max_mw"),
        ({"generators": None}, "generators.csv is missing"),
        ({"branches": None}, "branches.csv is missing"),
        ({"branches": LINES + "L1,A,B,0"}, '(L1): x_pu "0" must be finite and not 0. For a closed'),
        ({"branches": LINES + "L1,A,A,1"}, '(L1): from_bus and to_bus are both "A"'),
        ({"buses": None}, "buses.csv is missing"),
        ({"buses": ""}, "buses.csv: is empty"),
        ({"buses": "id\n"}, "buses.csv has no rows"),
        ({"buses": b"\x89PNG\0\x81" * 9}, "buses.csv, line 1: is not text"),
        ({"buses": "id,area\nA,Süd\nB,".encode() + b"\xe9"}, "line 3: is not text in one"),
        ({"buses": "id,area\nA,#N/A\nB,x"}, 'area "#N/A" is a spreadsheet\'s error'),
        ({"buses": "load_mw\n0\n80"}, 'the column "id" is missing'),
        ({"buses": "id,load_mw\nA,0\n,80"}, "buses.csv, row 2: id is empty"),
        ({"buses": "id,shed_cost\nA,0\nB,1"}, 'shed_cost "0" must be finite and above 0'),
        ({"buses": "id,v_min_pu\nA,1.1\nB,1"}, "v_min_pu (1.1) is above v_max_pu (1.05)"),
        ({"buses": "id,load_mw\nA,1\nB,2\nTotal,3"}, "looks like a row of sums"),
    ],
)
def test_one_mistake_gives_one_fault(small, fault, files, expected):
    assert expected in fault(small(**files))


def test_all_faults_come_at_once(small, faults):
    folder = small(
        case="load_scal: 2\nstep_h: 0\n",
        buses="id,load_mw,load_profile\n14,x,load\n15,80,\n",
        generators=UNITS + "G7,41,-1\n",
        branches=LINES + "L1,14,15,0\n",
        profiles="load\n1\nn/a\n",
    )
    found = faults(folder)
    assert 'generators.csv, row 1 (G7): bus "41" is not in buses.csv. Did you mean "14"?' in found
    files = sorted(fault.partition(".")[0] for fault in found)
    assert files == ["branches", "buses", "case", "case", "generators", "generators", "profiles"]


def test_rows_above_a_second_header_are_no_title(small, faults):
    generators = UNITS + "G1,A,100\n\nid,bus,p_max_mw,unavailability\nG2,A,100,0.1\n"
    assert 'row 3: "unavailability" stands beyond' in faults(small(generators=generators))[0]


def test_a_comment_that_holds_numbers_draws_a_warning(small):
    generators = "name,id,bus,p_max_mw\n# Coal\n# 1 boiler,G1,A,100\nHydro,G2,A,50\n"
    (note,) = load_case(small(generators=generators)).notes
    assert note.endswith("though they hold numbers: 2.")


@pytest.mark.parametrize(
    ("name", "ending"),
    [
        ("maintenence.xlsx", 'Did you mean "maintenance.xlsx"?'),
        ("generators.ods", "was not read."),
        ("readme.txt", None),
    ],
)
def test_an_unread_file_named_like_a_table_draws_a_warning(small, name, ending):
    folder = small()
    (folder / name).touch()
    assert [note.endswith(ending) for note in load_case(folder).notes] == [True] * bool(ending)


def test_a_misnamed_table_is_not_passed_over(write, fault):
    folder = write(case="extends: rbts", generator="id,in_service\nG1,0\n")
    assert fault(folder) == "generator.csv: is not read under this name. Save it as generators.csv."


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("shift", range(3))
def test_letters_and_line_ends_survive_being_read_in_blocks(tmp_path, encoding, shift):
    text = "x" * shift + "é\n" * 100_000
    path = tmp_path / "long.csv"
    path.write_bytes((text.replace("\n", "\r\n") + "\x1a").encode(encoding))
    assert list(TextFile(path, "long.csv").lines()) == text.splitlines()
