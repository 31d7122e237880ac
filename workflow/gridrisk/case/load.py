"""A case folder to the model: read everything, report every fault, and only then build."""

import os
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from gridrisk.case.checks import check_network
from gridrisk.case.columns import TABLES
from gridrisk.case.defaults import apply_load_profile, apply_outage_defaults
from gridrisk.case.findings import Findings
from gridrisk.case.folders import Chain, read_chain
from gridrisk.case.model import NO_PROFILE, Branches, Buses, Case, Generators, Links
from gridrisk.case.network_file import read_base
from gridrisk.case.outages import read_outage
from gridrisk.case.profiles import profile_key, read_year
from gridrisk.case.tables import Table, read_table
from gridrisk.errors import CaseError


def load_case(name_or_folder: str | os.PathLike[str]) -> Case:
    """Read a bundled case or a case folder. Raises CaseError, with all faults at once."""
    found = Findings()
    chain = read_chain(os.fspath(name_or_folder), found)
    tables = _read_tables(chain, found)
    buses, generators, branches, links = tables.values()
    check_network(buses, generators, branches, links, found)
    apply_load_profile(chain, buses, found)
    apply_outage_defaults(chain, tables, found)
    unit_outages = _outages(generators, found)
    branch_outages = _outages(branches, found)
    link_outages = _outages(links, found)
    year = read_year(chain, buses, generators, found, in_mw=chain.get("profiles_in_mw") or ())
    if found.faults:
        raise CaseError(dict.fromkeys(found.faults))

    bus_rows = {id_: i for i, id_ in enumerate(buses.rows)}
    profile_columns = {key: i for i, key in enumerate(year.shares)}
    load_columns = {} if chain.get("load") == "peak" else profile_columns
    bus_data = _columns(buses, bus_rows, load_columns)
    unit_data = _columns(generators, bus_rows, profile_columns) | unit_outages
    branch_data = _columns(branches, bus_rows, {}) | branch_outages
    tap, rating_mva = branch_data["tap"], branch_data["rating_mva"]
    branch_data["tap"] = _frozen(np.where(tap == 0, 1.0, tap))
    branch_data["rating_mva"] = _frozen(np.where(rating_mva > 0, rating_mva, np.inf))
    link_data = _columns(links, bus_rows, {}) | link_outages
    forward_mw, reverse_mw = link_data["rating_mw"], link_data["reverse_rating_mw"]
    link_data["reverse_rating_mw"] = _frozen(np.where(np.isnan(reverse_mw), forward_mw, reverse_mw))
    sources = [folder.keys["source"] for folder in chain.folders if folder.keys.get("source")]
    return Case(
        name=chain.folders[-1].path.name,
        source="\n".join(sources),
        base_mva=float(chain.get("base_mva")),
        hours=year.hours,
        profile_names=tuple(year.shares),
        profiles=_frozen(np.column_stack([*year.shares.values()]) if year.shares else [[]]),
        buses=Buses(**bus_data),
        generators=Generators(**{f.name: unit_data[f.name] for f in fields(Generators)}),
        branches=Branches(**{f.name: branch_data[f.name] for f in fields(Branches)}),
        links=Links(**{f.name: link_data[f.name] for f in fields(Links)}),
        notes=tuple(found.notes),
    )


def _read_tables(chain: Chain, found: Findings) -> dict[str, Table]:
    base = read_base(chain, found)
    tables = {}
    for name in TABLES:
        tables[name] = read_table(name, chain, found, base.table(name, chain) if base else None)
        if base:
            base.report(name, tables[name], found)
    return tables


def _outages(table: Table, found: Findings) -> dict[str, Any]:
    pairs = [read_outage(row, found) for row in table.all_rows()]
    return {
        "unavailability": _frozen([unavailability for unavailability, _ in pairs]),
        "mttr_h": _frozen([mttr_h for _, mttr_h in pairs]),
    }


def _columns(
    table: Table, bus_rows: dict[str, int], profile_columns: dict[str, int]
) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for name, column in table.columns.items():
        values = [table.value(row, name) for row in table.rows.values()]
        match column.type:
            case "text":
                data[name] = tuple(value or "" for value in values)
            case "bus":
                data[name] = _frozen([bus_rows[value] for value in values], np.int64)
            case "profile":
                keys = (profile_key(value or "") for value in values)
                data[name] = _frozen([profile_columns.get(k, NO_PROFILE) for k in keys], np.int64)
            case "flag":
                data[name] = _frozen(values, np.bool_)
            case _:
                data[name] = _frozen([np.nan if value is None else value for value in values])
    return data


def _frozen(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array
