"""From the ids that users type to the numbers of components."""

from collections.abc import Iterable

from gridrisk.case.model import Case
from gridrisk.errors import did_you_mean


def component_numbers(
    case: Case, ids: Iterable[str], setting: str, stores: bool = False
) -> tuple[list[int], list[str]]:
    """The numbers, and the faults. Where kinds share an id, `generator:7` and `branch:7` choose."""
    tables = case.components | ({"store": case.storage} if stores else {})
    plain = [id_ for table in tables.values() for id_ in table.id]
    kinds = [kind for kind, table in tables.items() for _ in table.id]
    meanings: dict[str, list[int]] = {}
    for number, (kind, id_) in enumerate(zip(kinds, plain, strict=True)):
        meanings.setdefault(id_, []).append(number)
        meanings.setdefault(f"{kind}:{id_}", []).append(number)
    numbers, faults = [], []
    for id_ in dict.fromkeys([ids] if isinstance(ids, str) else map(str, ids)):
        found = meanings.get(id_, [])
        if len(found) == 1:
            numbers += found
        elif found:
            choices = " or ".join(f'"{kinds[number]}:{id_}"' for number in found)
            faults.append(f'{setting}: "{id_}" is ambiguous in {case.name}. Write {choices}.')
        else:
            hint, last = did_you_mean(id_, plain), ", link or store" if stores else " or link"
            faults.append(f'{setting}: "{id_}" is no generator, branch{last} of {case.name}.{hint}')
    return sorted(set(numbers)), faults
