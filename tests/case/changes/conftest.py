"""Cases of every kind of source, each with outage_defaults for a change to inherit."""

import pytest

from network_texts import TRIANGLE
from pypsa_files import write_folder
from table_files import book_of

DEFAULTS = "outage_defaults: {generators: {unavailability: 7%, mttr_h: 30}}\n"


@pytest.fixture(params=["tables", "far files", "workbook", "workbook above", "pypsa", "bundled"])
def base(request, tmp_path, small, write):
    """A path or a name. Whatever files the case needs lie under tmp_path/mine."""
    mine = tmp_path / "mine"
    mine.mkdir()
    if request.param == "tables":
        buses = "id,name,load_mw,load_profile\nA,Åre,0,\nB,,80,load\n"
        folder = small(
            "mine/a", case=f"{DEFAULTS}rating_scale: 0.5\nstart: 2030-03-01", buses=buses
        )
        (folder / "profiles").mkdir()
        (folder / "profiles" / "load.csv").write_text("load\n0.5\n1\n")
        return folder
    if request.param == "far files":
        (mine / "grid.m").write_text(TRIANGLE, encoding="utf-8")
        (mine / "generators.csv").write_text("category,unavailability,mttr_h\nany,0.07,30\n")
        defaults = "outage_defaults: {table: ../generators.csv, generators: any}"
        write("mine/low", case=f"network_file: {mine / 'grid.m'}\n{defaults}")
        return write("mine/a", case="extends: ../low\nload_scale: 0.9")
    if request.param == "workbook":
        sheets = {
            "case": [["key", "value"], DEFAULTS.strip().split(": ", 1)],
            "buses": [["id", "load_mw"], ["007", 5]],
            "generators": [["id", "bus", "p_max_mw"], [1, "007", 9]],
        }
    elif request.param == "workbook above":
        small("mine/low", case=DEFAULTS)
        sheets = {
            "case": [["key", "value"], ["extends", "low"], ["load_scale", 0.9]],
            "buses": [["id", "load_mw"], ["A", 5]],
        }
    elif request.param == "pypsa":
        write_folder(mine / "network")
        return write("mine/a", case=f"network_file: ../network\n{DEFAULTS}")
    else:
        return write("mine/a", case=f"extends: rts79-peak\n{DEFAULTS}")
    (mine / "a.xlsx").write_bytes(book_of(sheets))
    return mine / "a.xlsx"
