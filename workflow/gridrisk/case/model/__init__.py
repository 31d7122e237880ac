"""The immutable model of a power system, with `extends` resolved and every scale applied.

Each class of tables.py is the one description of a table of a case. Its reading and checks, its
part of the hash, the names and numbers of its rows, and its page of the manual all follow from it
(docs/algorithms/components.md).

Arrays are read-only and have one entry per row, in the order of the user's tables. A number that
was not given and has no default is NaN.

A new field needs a default that changes no result, or for a column a `fill`. It then leaves the
hash of every existing case as it is (snapshot.py).
"""

from gridrisk.case.model.rows import NO_PROFILE, Components, Connections, Tier, frozen
from gridrisk.case.model.tables import (
    Branches,
    Buses,
    BusOutages,
    Generators,
    Groups,
    Interfaces,
    Links,
    Maintenance,
    Storage,
)
from gridrisk.case.model.whole import KINDS, NETWORK_TABLES, TABLE_TYPES, TABLES, Case, kinds_up_to

__all__ = [
    "KINDS",
    "NETWORK_TABLES",
    "NO_PROFILE",
    "TABLES",
    "TABLE_TYPES",
    "Branches",
    "BusOutages",
    "Buses",
    "Case",
    "Components",
    "Connections",
    "Generators",
    "Groups",
    "Interfaces",
    "Links",
    "Maintenance",
    "Storage",
    "Tier",
    "frozen",
    "kinds_up_to",
]
