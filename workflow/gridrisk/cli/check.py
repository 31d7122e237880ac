"""`gridrisk check`."""

from gridrisk.case import case_warnings, describe, load_case


def check(reference: str) -> int:
    case = load_case(reference)
    rows = describe(case)
    width = max(len(label) for label, _ in rows)
    for label, value in rows:
        print(f"{label:<{width}}  {value}")
    for warning in case_warnings(case):
        print(f"Warning: {warning}")
    return 0
