"""PRAS's lines as links, under the interfaces that limit their sum between two regions."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.readers.pras.draft import Draft
from gridrisk.case.readers.pras.system import Asset

_WAYS = ("forwardcapacity", "backwardcapacity")


def add_lines(draft: Draft, lines: list[Asset], interfaces: list[Asset]) -> None:
    between: dict[frozenset[str], list[Asset]] = defaultdict(list)
    for line in lines:
        between[frozenset(line.regions)].append(line)
    changed: dict[str, Asset] = {}
    limiting = []
    for interface in interfaces:
        members = between[frozenset(interface.regions)]
        if not members:
            text = "an interface without lines carries nothing, as in PRAS"
            draft.remark(text, interface, _size_mw(interface))
        elif len(members) == 1:
            changed[members[0].id] = _capped(members[0], interface)
        elif _can_bind(interface, members):
            # In series with all its lines, one more link limits their sum whichever are out.
            start, end = interface.regions
            junction = _add_junction(draft, interface)
            text = "an interface that limits several lines is held exactly, by a bus and a link"
            draft.remark(text, interface, _size_mw(interface), junction)
            limiting.append(replace(interface, id=junction, regions=(junction, end)))
            for line in members:
                ends = tuple(start if region == start else junction for region in line.regions)
                changed[line.id] = replace(line, regions=ends)
    for line in (changed.get(line.id, line) for line in lines):
        outages = draft.outages(line, _size_mw(line), f"link_failures_{line.id}")
        draft.add("links", line, **_link(draft, line), **outages)
    for interface in limiting:
        named = replace(interface, id=draft.unused_id("links", interface.id))
        draft.add("links", named, **_link(draft, named), unavailability=0.0)


def _limits_mw(asset: Asset, start: str) -> list[Floats]:
    """Its limits on the flow from the region `start`, and on the flow to it."""
    return [asset[way] for way in (_WAYS if asset.regions[0] == start else _WAYS[::-1])]


def _size_mw(asset: Asset) -> float:
    return max(float(asset[way].max()) for way in _WAYS)


def _capped(line: Asset, interface: Asset) -> Asset:
    limits_mw = zip(_WAYS, _limits_mw(interface, line.regions[0]), strict=True)
    lower_mw = {way: np.minimum(line[way], limit_mw) for way, limit_mw in limits_mw}
    return replace(line, series=line.series | lower_mw)


def _can_bind(interface: Asset, lines: list[Asset]) -> bool:
    by_way = zip(*(_limits_mw(line, interface.regions[0]) for line in lines), strict=True)
    # The margin is for rounding, where the file's unit is not the MW.
    return any(
        np.any(sum(lines_mw) > interface[way] * (1 + 1e-12))
        for way, lines_mw in zip(_WAYS, by_way, strict=True)
    )


def _add_junction(draft: Draft, interface: Asset) -> str:
    id_ = draft.unused_id("buses", "interface_{}_{}".format(*interface.regions))
    draft.add("buses", replace(interface, id=id_), area=interface.regions[1])
    return id_


def _link(draft: Draft, asset: Asset) -> dict[str, object]:
    size_mw = _size_mw(asset)
    forward_mw, backward_mw = (
        draft.mean(asset[way], f"a link's {way} in MW", asset, size_mw) for way in _WAYS
    )
    ends = dict(zip(("from_bus", "to_bus"), asset.regions, strict=True))
    return {**ends, "rating_mw": forward_mw, "reverse_rating_mw": backward_mw}
