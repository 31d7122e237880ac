"""`gridrisk check`."""

from gridrisk.case import case_warnings, describe, load_case
from gridrisk.cli.intact import explained_wait

_INTACT = "Nothing out"


def check(reference: str) -> int:
    case = load_case(reference)
    rows = describe(case)
    width = max(len(_INTACT), *(len(label) for label, _ in rows))
    for label, value in rows:
        print(f"{label:<{width}}  {value}")
    with explained_wait():
        from gridrisk.study.engine.intact import CHECK_WORK, check_intact  # slow to import

        verdict = check_intact(case, copper=False, stores=True, most_work=CHECK_WORK)
    means = ", at the mean loads and capacities" * case.is_gaussian
    print(f"{_INTACT:<{width}}  {verdict.summary} (DC{means})")
    for reading in case.readings:
        print(f"Read: {reading}")
    for note in verdict.notes:
        print(f"Note: {note}")
    for warning in [*verdict.warnings, *case_warnings(case)]:
        print(f"Warning: {warning}")
    return 0
