"""Small JSON networks. In each, a source at the first bus feeds 80 MW at the second."""

import json
from copy import deepcopy

KA_PER_MVA = 1 / (110 * 3**0.5)
LINE = {"from_bus": 10, "to_bus": 20, "length_km": 10, "r_ohm_per_km": 0.01, "x_ohm_per_km": 0.4}
LINE_50_MVA = LINE | {"max_i_ka": 50 * KA_PER_MVA}
STRONG_LINE = LINE | {"max_i_ka": 9}
TRAFO = {"hv_bus": 10, "lv_bus": 20, "sn_mva": 40, "vk_percent": 12, "vkr_percent": 0.3}
TRAFO3W = {
    **{"hv_bus": 20, "mv_bus": 30, "lv_bus": 40, "vn_hv_kv": 110, "vn_mv_kv": 20, "vn_lv_kv": 10},
    **{"sn_hv_mva": 63, "sn_mv_mva": 25, "sn_lv_mva": 38, "pfe_kw": 35, "i0_percent": 0.89},
    **{"vk_hv_percent": 10.4, "vk_mv_percent": 10.4, "vk_lv_percent": 10.4},
    **{"vkr_hv_percent": 0.28, "vkr_mv_percent": 0.32, "vkr_lv_percent": 0.35},
}


def frame(rows):
    """A table as pandas writes it, from a list of rows or from rows by their index."""
    rows = rows if isinstance(rows, dict) else dict(enumerate(rows))
    columns = list({name: None for row in rows.values() for name in row})
    data = [[row.get(name) for name in columns] for row in rows.values()]
    table = {"columns": columns, "index": list(rows), "data": data}
    return {"_class": "DataFrame", "_object": json.dumps(table), "orient": "split"}


def pandapower(kv=(110, 110), **tables):
    """Its buses are 10, 20 and so on."""
    tables = {
        "bus": {10 * n: {"vn_kv": vn_kv} for n, vn_kv in enumerate(kv, 1)},
        "load": [{"bus": 20, "p_mw": 80}],
        "ext_grid": [{"bus": 10, "min_p_mw": 0, "max_p_mw": 500}],
        "line": [LINE_50_MVA],
    } | tables
    net = {name: frame(rows) for name, rows in tables.items()} | {"sn_mva": 100}
    return {"_class": "pandapowerNet", "_object": net}


def egret(first="1", second="2", **elements):
    ends = {"from_bus": first, "to_bus": second}
    elements = {
        "bus": {first: {"base_kv": 110}, second: {"base_kv": 110}},
        "load": {"d": {"bus": second, "p_load": 80.0}},
        "generator": {"1": {"bus": first, "p_min": 0.0, "p_max": 200.0}},
        "branch": {"1": ends | {"reactance": 0.1, "branch_type": "line", "rating_long_term": 60}},
    } | elements
    return {"elements": deepcopy(elements), "system": {"baseMVA": 100.0}}


def powermodels(**changes):
    limits = {"vmin": 0.9, "vmax": 1.1}
    network = {
        "baseMVA": 100,
        "per_unit": True,
        "bus": {"2": {"index": 2, **limits}, "1": {"index": 1, **limits}},
        "load": {"1": {"index": 1, "load_bus": 2, "pd": 0.8, "qd": 0.1, "status": 1}},
        "gen": {"1": {"index": 1, "gen_bus": 1, "pmin": 0, "pmax": 2, "gen_status": 1}},
        "branch": {"1": {"index": 1, "f_bus": 1, "t_bus": 2, "br_x": 0.1, "rate_a": 0.6}},
    }
    return deepcopy(network | changes)
