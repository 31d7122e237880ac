"""From the ids that users type to the numbers of components."""

from collections.abc import Iterable

from gridrisk.case.model import Case
from gridrisk.errors import did_you_mean


def component_numbers(case: Case, ids: Iterable[str], setting: str) -> tuple[list[int], list[str]]:
    """The numbers, and the faults. Where kinds share an id, `generator:7` and `branch:7` choose."""
    plain = case.generators.id + case.branches.id
    meanings: dict[str, list[int]] = {}
    for number, id_ in enumerate(plain):
        kind = "generator" if number < len(case.generators.id) else "branch"
        meanings.setdefault(id_, []).append(number)
        meanings.setdefault(f"{kind}:{id_}", []).append(number)
    numbers, faults = [], []
    for id_ in dict.fromkeys([ids] if isinstance(ids, str) else map(str, ids)):
        found = meanings.get(id_, [])
        if len(found) == 1:
            numbers += found
        elif found:
            faults.append(
                f'{setting}: "{id_}" is both a generator and a branch of {case.name}. '
                f'Write "generator:{id_}" or "branch:{id_}".'
            )
        else:
            hint = did_you_mean(id_, list(plain))
            faults.append(f'{setting}: "{id_}" is no generator or branch of {case.name}.{hint}')
    return sorted(set(numbers)), faults
