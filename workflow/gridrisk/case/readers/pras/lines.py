"""PRAS's lines as links, under the interfaces that limit their sum between two regions."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.readers.pras.draft import Draft
from gridrisk.case.readers.pras.system import Asset
from gridrisk.case.readers.rows import Members

_WAYS = ("forwardcapacity", "backwardcapacity")


def add_lines(draft: Draft, lines: list[Asset], interfaces: list[Asset]) -> None:
    between: dict[frozenset[str], list[Asset]] = defaultdict(list)
    for line in lines:
        between[frozenset(line.regions)].append(line)
    capped: dict[str, Asset] = {}
    for interface in interfaces:
        members = between[frozenset(interface.regions)]
        if not members:
            text = "an interface without lines carries nothing, as in PRAS"
            draft.remark(text, interface, _size_mw(interface))
        elif len(members) == 1:
            capped[members[0].id] = _capped(members[0], interface)
        else:
            _add_interface(draft, interface, members)
    for line in (capped.get(line.id, line) for line in lines):
        ends = dict(zip(("from_bus", "to_bus"), line.regions, strict=True))
        ratings = draft.ratings(line["forwardcapacity"], line["backwardcapacity"], line.id)
        outages = draft.outages(line, _size_mw(line), f"link_failures_{line.id}")
        draft.add("links", line, **ends, **ratings, **outages)


def _limits_mw(asset: Asset, start: str) -> list[Floats]:
    """Its limits on the flow from the region `start`, and on the flow to it."""
    return [asset[way] for way in (_WAYS if asset.regions[0] == start else _WAYS[::-1])]


def _size_mw(asset: Asset) -> float:
    return max(float(asset[way].max()) for way in _WAYS)


def _capped(line: Asset, interface: Asset) -> Asset:
    limits_mw = zip(_WAYS, _limits_mw(interface, line.regions[0]), strict=True)
    lower_mw = {way: np.minimum(line[way], limit_mw) for way, limit_mw in limits_mw}
    return replace(line, series=line.series | lower_mw)


def _add_interface(draft: Draft, interface: Asset, lines: list[Asset]) -> None:
    """Unless its lines together can never exceed it."""
    start = interface.regions[0]
    by_way = zip(*(_limits_mw(line, start) for line in lines), strict=True)
    limits_mw = [
        _binding_mw(interface[way], sum(lines_mw, np.zeros(1)))
        for way, lines_mw in zip(_WAYS, by_way, strict=True)
    ]
    if all(np.isinf(limit_mw).all() for limit_mw in limits_mw):
        return
    id_ = draft.unused_id("interfaces", "{}_{}".format(*interface.regions))
    terms = [(1.0 if line.regions[0] == start else -1.0, f"link:{line.id}") for line in lines]
    ratings = draft.ratings(limits_mw[0], limits_mw[1], f"interface_{id_}")
    draft.add("interfaces", replace(interface, id=id_), members=Members.of(terms), **ratings)


def _binding_mw(limit_mw: Floats, lines_mw: Floats) -> Floats:
    """PRAS writes 4294967295 for a step without a limit, which would dwarf the other steps."""
    # The margin is for rounding, where the file's unit is not the MW.
    can_bind = np.any(lines_mw > limit_mw * (1 + 1e-12))
    return np.minimum(limit_mw, lines_mw.max()) if can_bind else np.array([np.inf])
