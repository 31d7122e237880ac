"""The last optimal active set of each topology, to start from (docs/algorithms/active-set.md)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Bytes, Ints, Keys
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.active_set.problem import (
    AT_ZERO,
    FLOWGATE,
    FREE,
    WorkingSet,
    multipliers_hold,
    parse_row,
    write_row,
)
from gridrisk.evaluation.dc.network.ptdf import Network, flowgate_limit_mw
from gridrisk.evaluation.nodal import Nodal
from gridrisk.evaluation.walk import NOTHING_OUT
from gridrisk.records import Record

_CACHE_BYTES = 16 << 20


@dataclass(eq=False)
class ActiveSetCache(Record):
    """One slot for each remainder of a topology's key; a newcomer replaces what was there."""

    key: Keys
    n_rows: Ints
    row_name: Ints
    status: Bytes

    @classmethod
    def of(cls, ws: WorkingSet) -> Self:
        slots = min(4093, _CACHE_BYTES // (ws.row_name.nbytes + ws.status.nbytes + 16) + 1)
        return cls(
            key=np.zeros(slots, np.uint64),
            n_rows=np.zeros(slots, np.int64),
            row_name=np.zeros((slots, len(ws.row_name)), np.int64),
            status=np.zeros((slots, len(ws.status)), np.int8),
        )


@kernel
def remember(cache: ActiveSetCache, ws: WorkingSet, key: np.uint64) -> None:
    slot = key % np.uint64(len(cache.key))
    stored_status, names, stored_names = cache.status, ws.row_name, cache.row_name
    cache.key[slot], cache.n_rows[slot] = key, ws.n_rows
    for j in range(len(ws.status)):
        stored_status[slot, j] = ws.status[j]
    for i in range(ws.n_rows):
        stored_names[slot, i] = names[i]


@inline_kernel
def recall(
    cache: ActiveSetCache, ws: WorkingSet, network: Network, nodal: Nodal, borrow: bool
) -> bool:
    """Load this topology's working set or, with `borrow` and lacking one, the intact network's.

    True if there is one and its multipliers still hold.
    """
    key, slot = network.key, network.key % np.uint64(len(cache.key))
    if cache.key[slot] != key:
        key = np.uint64(NOTHING_OUT)
        slot = key % np.uint64(len(cache.key))
    if cache.key[slot] != key or (key != network.key and not borrow):
        return False
    status, stored_status, upper_mw = ws.status, cache.status, ws.upper_mw
    for j in range(len(status)):
        status[j] = stored_status[slot, j]
        if j >= ws.first_shed and status[j] == FREE and upper_mw[j] <= 0:
            status[j] = AT_ZERO
    ws.n_rows = cache.n_rows[slot]
    for i in range(ws.n_rows):
        ws.row_name[i] = cache.row_name[slot, i]
    return resume(ws, network, nodal)


@inline_kernel
def resume(ws: WorkingSet, network: Network, nodal: Nodal) -> bool:
    """Bring the working set's rows to the state at hand. True if its multipliers still hold."""
    for i in range(ws.n_rows):
        name = ws.row_name[i]
        kind, which, side = parse_row(name)
        if kind == FLOWGATE and flowgate_limit_mw(network, which, side) == np.inf:
            return False
        write_row(ws, network, nodal, i, name)
    return multipliers_hold(ws, True)


@kernel
def forget(cache: ActiveSetCache, key: np.uint64) -> None:
    cache.key[key % np.uint64(len(cache.key))] = 0
