"""`gridrisk cases`, `gridrisk methods` and `gridrisk fetch`."""

import sys
from collections.abc import Sequence

from gridrisk.case import bundled_cases, load_case
from gridrisk.case.formats.yaml_file import read_mapping
from gridrisk.case.sources import catalogue
from gridrisk.errors import CaseError
from gridrisk.resources import ROOT

_CASES = ROOT / "cases"


def list_cases() -> int:
    descriptions = read_mapping(_CASES / "descriptions.yaml")
    rows = [(name, descriptions.get(name, ""), _data_of(name)) for name in bundled_cases()]
    _print(_aligned(("case", "description", "data"), rows))
    return 0


def list_methods() -> int:
    from gridrisk.study.spec.methods import DEFAULT_METHOD, bundled_methods, method_groups

    methods, lines = bundled_methods(), []
    width = max(map(len, methods))
    for heading, group in method_groups().items():
        lines += [heading, *(f"  {m.name:<{width}}  {m.description}" for m in group), ""]
    lines += ["The choices that make up each method, which a study file can combine anew"]
    rows = [(name, *each.choices().values()) for name, each in methods.items()]
    lines += [
        f"  {line}" for line in _aligned(("method", *methods[DEFAULT_METHOD].choices()), rows)
    ]
    _print(lines)
    return 0


def fetch(case: str) -> int:
    try:
        load_case(case)
    except CaseError as error:
        if not (files := catalogue.downloads_that_mend(error.faults)):
            raise
        from gridrisk.cli.launch import launch_downloads

        if trouble := launch_downloads(files):
            print(trouble, file=sys.stderr)
            return 1
        load_case(case)
    print(f'The data of "{case}" are at hand.')
    return 0


def _data_of(name: str) -> str:
    """Follows `extends` by itself, since reading the case's chain would build the case."""
    keys = read_mapping(_CASES / name / "case.yaml")
    if "extends" in keys:
        return _data_of(keys["extends"])
    commands = catalogue.lacks(keys["built_from"]) if "built_from" in keys else []
    return f"needs: {'; '.join(commands)}" if commands else "at hand"


def _aligned(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in [header, *rows]]


def _print(lines: Sequence[str]) -> None:
    sys.stdout.write("\n".join(lines) + "\n")  # at once, before a reader such as `head` can leave
