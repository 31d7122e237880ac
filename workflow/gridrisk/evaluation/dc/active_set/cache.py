"""The last optimal working set of each topology. It serves across generator states and loads."""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Bytes, Ints, Keys
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.active_set.problem import (
    AT_ZERO,
    FREE,
    WorkingSet,
    multipliers_hold,
    write_row,
)
from gridrisk.evaluation.dc.network.ptdf import Network
from gridrisk.evaluation.nodal import Nodal
from gridrisk.evaluation.walk import NOTHING_OUT
from gridrisk.records import Record

_STORE_BYTES = 16 << 20


@dataclass(eq=False)
class Store(Record):
    """One slot for each remainder of a topology's key; a newcomer replaces what was there."""

    key: Keys
    n_rows: Ints
    row_name: Ints
    place: Bytes

    @classmethod
    def of(cls, ws: WorkingSet) -> "Store":
        slots = min(4093, _STORE_BYTES // (ws.row_name.nbytes + ws.place.nbytes + 16) + 1)
        return cls(
            key=np.zeros(slots, np.uint64),
            n_rows=np.zeros(slots, np.int64),
            row_name=np.zeros((slots, len(ws.row_name)), np.int64),
            place=np.zeros((slots, len(ws.place)), np.int8),
        )


@kernel
def remember(store: Store, ws: WorkingSet, key: np.uint64) -> None:
    slot = key % np.uint64(len(store.key))
    place, stored_place, names, stored_names = ws.place, store.place, ws.row_name, store.row_name
    store.key[slot], store.n_rows[slot] = key, ws.n_rows
    for j in range(len(place)):
        stored_place[slot, j] = place[j]
    for i in range(ws.n_rows):
        stored_names[slot, i] = names[i]


@inline_kernel
def recall(store: Store, ws: WorkingSet, network: Network, nodal: Nodal, borrow: bool) -> bool:
    """Load this topology's working set or, with `borrow` and lacking one, the intact network's.

    True if there is one and its multipliers still hold.
    """
    key, slot = network.key, network.key % np.uint64(len(store.key))
    if store.key[slot] != key:
        key = np.uint64(NOTHING_OUT)
        slot = key % np.uint64(len(store.key))
    if store.key[slot] != key or (key != network.key and not borrow):
        return False
    place, stored_place, upper_mw = ws.place, store.place, ws.upper_mw
    for j in range(len(place)):
        place[j] = stored_place[slot, j]
        if j >= ws.first_shed and place[j] == FREE and upper_mw[j] <= 0:
            place[j] = AT_ZERO
    ws.n_rows = store.n_rows[slot]
    for i in range(ws.n_rows):
        name = store.row_name[slot, i]
        if name >= 0 and not network.closed[name // 2]:
            return False
        write_row(ws, network, nodal, i, name)
    return multipliers_hold(ws, True)


@kernel
def forget(store: Store, key: np.uint64) -> None:
    store.key[key % np.uint64(len(store.key))] = 0
