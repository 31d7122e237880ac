"""The bundled tables of RTS-79, on which other cases are built."""

from collections.abc import Mapping

from gridrisk.case.sources.origins import Bundled

_TABLES = ("buses", "generators", "branches", "profiles")

ORIGINS = {f"rts79 {name}": Bundled(f"rts79/{name}.csv") for name in _TABLES}


def build(contents: Mapping[str, bytes]) -> dict[str, str]:
    return {f"{name}.csv": contents[f"rts79 {name}"].decode() for name in _TABLES}
