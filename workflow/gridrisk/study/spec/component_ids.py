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
    """
    known = Numbering(case, Tier.STORAGE if stores else Tier.NETWORK)
    names = known.names
    meanings: dict[str, list[int]] = {}
    for number, id_ in enumerate(known.ids):
        meanings.setdefault(id_, []).append(number)
        meanings.setdefault(names[number], []).append(number)
    numbers, faults = [], []
    for id_ in dict.fromkeys([ids] if isinstance(ids, str) else map(str, ids)):
        found = meanings.get(id_, [])
        if len(found) == 1:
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
            kinds = in_words([table.kind.noun for table in known.tables.values()], "or")
            hint = did_you_mean(id_, known.ids)
            faults.append(f'{setting}: "{id_}" is no {kinds} of {case.name}.{hint}')
    return sorted(set(numbers)), faults
