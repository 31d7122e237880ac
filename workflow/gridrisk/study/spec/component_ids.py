"""From the ids that users type to the numbers of components."""

from collections.abc import Iterable

import numpy as np

from gridrisk.case.categories import named_category, selected, unknown_remedy
from gridrisk.case.model import Case, Tier
from gridrisk.case.numbering import Numbering
from gridrisk.errors import did_you_mean, in_words


def component_numbers(
    case: Case, ids: Iterable[str], setting: str, stores: bool = False
) -> tuple[list[int], list[str]]:
    """The numbers, and the faults. Where kinds share an id, `generator:7` and `branch:7` choose.

    `category:solar` stands for all of that category that are in service.
    A bus is always `bus:7`, and must be a component of the case (`with_buses_named`).
    """
    known = Numbering(case, Tier.STORAGE if stores else Tier.NETWORK)
    names = known.names
    meanings: dict[str, list[int]] = {}
    for number, id_ in enumerate(known.ids):
        for name in (names[number], *[id_] * (known.nouns[number] != "bus")):
            meanings.setdefault(name, []).append(number)
    numbers, faults = [], []
    for id_ in dict.fromkeys([ids] if isinstance(ids, str) else map(str, ids)):
        found = meanings.get(id_, [])
        if setting == "resource" and id_.startswith("bus:") and id_ not in known.ids:
            faults.append(f'resource: "{id_}" is a bus. Name its units, stores or connections.')
        elif len(found) == 1:
            numbers += found
        elif found:
            choices = " or ".join(f'"{known.nouns[number]}:{id_}"' for number in found)
            faults.append(f'{setting}: "{id_}" is ambiguous in {case.name}. Write {choices}.')
        elif (category := named_category(id_)) is not None:
            serving = np.where(known.column("in_service"), known.categories, "").tolist()
            numbers += (own := selected(id_, serving))
            if not own:
                what = "unit or store" if stores else "unit"
                faults.append(
                    f'{setting}: no {what} in service in {case.name} has the category "{category}".'
                    + unknown_remedy(category, serving)
                )
        else:
            nouns = [table.kind.noun for table in known.tables.values()]
            buses, is_bus = [f"bus:{bus}" for bus in case.buses.id], id_.startswith("bus:")
            kinds = "bus" if is_bus else in_words([noun for noun in nouns if noun != "bus"], "or")
            hint = did_you_mean(id_, buses if is_bus else known.labels)
            if id_ in case.buses.id and setting != "resource":
                hint = f' For the bus, write "bus:{id_}".'
            faults.append(f'{setting}: "{id_}" is no {kinds} of {case.name}.{hint}')
    return sorted(set(numbers)), faults
