"""A case folder to the model: read everything, report every fault, and only then build."""

from collections import defaultdict
from dataclasses import fields, replace
from typing import Any

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.bus_outages import without_idle_buses
from gridrisk.case.columns import CAPACITY, RATING, VOLL
from gridrisk.case.findings import Findings
from gridrisk.case.folder.checks import check_network
from gridrisk.case.folder.defaults.apply import apply_load_profile, apply_outage_defaults
from gridrisk.case.folder.derating import read_derating
from gridrisk.case.folder.emergency import fill_emergency_ratings
from gridrisk.case.folder.extends import BuildSource, Chain, read_chain
from gridrisk.case.folder.groups import read_groups
from gridrisk.case.folder.interfaces import read_members
from gridrisk.case.folder.maintenance import read_maintenance
from gridrisk.case.folder.names import Names
from gridrisk.case.folder.network_file import Base, read_base
from gridrisk.case.folder.outages import read_outages
from gridrisk.case.folder.storage import read_storage
from gridrisk.case.folder.tables import Table, read_table
from gridrisk.case.folder.year.profiles import read_year
from gridrisk.case.formats.cells import profile_key
from gridrisk.case.hints import condensed
from gridrisk.case.model import KINDS, NO_PROFILE, TABLE_TYPES, TABLES, BusOutages, Case, frozen
from gridrisk.errors import CaseError

# By table: what checks the rules that its description cannot state, and derives fields by them.
_OWN_RULES = {"generators": read_derating, "storage": read_storage}


def read_case(
    name_or_folder: str, build: BuildSource | None = None, *, by_row: bool = False
) -> Case:
    """`by_row` is as in Chain."""
    found = Findings()
    chain = replace(read_chain(name_or_folder, found, build), by_row=by_row)
    return build_case(chain, found, chain.folders[-1].name)


def build_case(chain: Chain, found: Findings, case_name: str) -> Case:
    base = read_base(chain, found)
    tables = _read_tables(chain, base, found)
    fill_emergency_ratings(chain, base, tables["branches"], found)
    check_network(tables, found)
    apply_load_profile(chain, tables["buses"], found)
    apply_outage_defaults(chain, tables, found)
    year, names = read_year(chain, tables, base, found), Names(tables)
    # What follows from several cells of a row, by table and field.
    derived = {n: read_outages(tables[n].all_rows(), found) if n in KINDS else {} for n in TABLES}
    for name, read in _OWN_RULES.items():
        derived[name] |= read(tables[name], derived[name], found)
    built: dict[str, Any] = {
        "groups": read_groups(tables["groups"], names, found),
        "maintenance": read_maintenance(tables["maintenance"], names, year, found),
    }
    members = read_members(tables["interfaces"], names, found)
    if found.faults:
        labels = {label for table in tables.values() for label in table.labels}
        raise CaseError(chain.naming_unread(condensed(found.faults, labels)))

    bus_rows = {id_: i for i, id_ in enumerate(tables["buses"].rows)}
    shares = year.columns_of(year.shares)
    followed = defaultdict(lambda: shares, failure_profile=year.columns_of(year.failure_factors))
    if chain.get("load") == "peak":
        followed["load_profile"] = {}
    derived["interfaces"] = members
    if (voll := chain.get(VOLL)) is not None:
        own = [row[VOLL].value for row in tables["buses"].rows.values()]
        derived["buses"][VOLL] = frozen([voll if value is None else value for value in own])
    for name in TABLES.keys() - built.keys():
        data = _columns(tables[name], bus_rows, followed) | derived[name]
        rows = TABLE_TYPES[name]
        built[name] = rows(**{f.name: data[f.name] for f in fields(rows) if f.name in data})
        if name == "buses":  # `names` has numbered them all
            outages: dict[str, Any] = {
                f.name: data[f.name] for f in fields(BusOutages) if f.name in data
            }
            every = np.arange(len(bus_rows))
            built["bus_outages"] = BusOutages(bus=every, in_service=every >= 0, **outages)
    sources = [folder.keys["source"] for folder in chain.folders if folder.keys.get("source")]
    case = Case(
        name=case_name,
        source="\n".join(sources),
        base_mva=float(chain.get("base_mva")),
        hours=year.hours,
        profile_names=tuple(year.shares),
        profiles=_side_by_side(year.shares, year.n_rows),
        notes=tuple(found.notes),
        readings=tuple(dict.fromkeys(found.readings)),
        weather_years=year.weather_years,
        load_uncertainty=float(chain.get("load_uncertainty")),
        failure_profile_names=tuple(year.failure_factors),
        failure_profiles=_side_by_side(year.failure_factors, year.n_rows),
        calendar=year.calendar,
        reserve_share=float(chain.get("reserve_share")),
        rating_scales=chain.own_scales(RATING),
        capacity_scales=chain.own_scales(CAPACITY),
        **built,
    )
    return without_idle_buses(case)


def _read_tables(chain: Chain, base: Base | None, found: Findings) -> dict[str, Table]:
    tables = {}
    for name in TABLES:
        if base and name in base.network.tables:
            tables[name] = read_table(name, chain, found, base.table(name, chain))
            base.report(name, tables[name], found)
        else:
            tables[name] = read_table(name, chain, found)
    return tables


def _columns(
    table: Table, bus_rows: dict[str, int], followed: dict[str, dict[str, int]]
) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for name, column in table.columns.items():
        values = [table.value(row, name) for row in table.rows.values()]
        match column.type:
            case "text":
                data[name] = tuple(value or "" for value in values)
            case "bus":
                data[name] = frozen([bus_rows[value] for value in values], np.int64)
            case "profile":
                keys = (profile_key(value or "") for value in values)
                data[name] = frozen([followed[name].get(k, NO_PROFILE) for k in keys], np.int64)
            case "flag":
                data[name] = frozen(values, np.bool_)
            case _:
                data[name] = frozen([np.nan if value is None else value for value in values])
    return data


def _side_by_side(series: dict[str, Floats], n_rows: int) -> Floats:
    # Not `frozen`, whose copy of 30 weather years would take another 180 MB.
    array = np.column_stack([*series.values()]) if series else np.empty((n_rows, 0))
    array.flags.writeable = False
    return array
