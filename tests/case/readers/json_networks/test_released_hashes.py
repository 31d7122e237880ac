"""Stored results name their case by its hash, so these must stay as the first release gave them."""

import pytest

from gridrisk.case import case_hash
from json_networks import LINE_50_MVA, TRAFO, egret, pandapower, powermodels

TAPPED = TRAFO | {"lv_bus": 30, "vn_hv_kv": 115, "vn_lv_kv": 21, "parallel": 2}
TAPPED |= {"pfe_kw": 22, "i0_percent": 0.07, "tap_side": "lv", "tap_neutral": 0, "tap_pos": 3}
TAPPED |= {"tap_step_percent": 1.3, "tap_step_degree": 30}
OPEN_COUPLER = {"bus": 10, "element": 20, "et": "b", "closed": False}
CABLES = LINE_50_MVA | {"c_nf_per_km": 9.7, "parallel": 3}


@pytest.mark.parametrize(
    ("network", "start"),
    [
        (pandapower(kv=(110, 110, 20), trafo=[TAPPED], line=[CABLES]), "e5ddbac226542b18"),
        (
            pandapower(kv=(110, 110, 20), trafo=[TAPPED], line=[CABLES], switch=[OPEN_COUPLER]),
            "e5ddbac226542b18",
        ),
        (egret(), "6e9cfae0152c877d"),
        (powermodels(), "6c4d275502ba217a"),
    ],
    ids=["pandapower", "open coupler", "egret", "powermodels"],
)
def test_a_network_keeps_its_hash(read, network, start):
    assert case_hash(read(network)).startswith(start)
