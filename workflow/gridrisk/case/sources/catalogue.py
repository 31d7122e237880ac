"""The data sets that `built_from` can name, and the case folder that each becomes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from gridrisk.case.sources import (
    activsg,
    brazil,
    cache,
    pglib,
    renewables,
    rts79,
    rts_gmlc,
    synthetic,
)
from gridrisk.case.sources.draft import case_of
from gridrisk.case.sources.origins import Download, Origin
from gridrisk.errors import CaseError, did_you_mean


@dataclass(frozen=True)
class Source:
    origins: Mapping[str, Origin]
    # From the contents of the origins, and nothing else, to the files of the case.
    build: Callable[[Mapping[str, bytes]], cache.Files]


def _with_renewables(name: str, base: Source) -> dict[str, Source]:
    def variant(share: float) -> Source:
        def build(contents: Mapping[str, bytes]) -> dict[str, str]:
            return renewables.build(name, case_of(base.build(contents)), share, contents)

        return Source({**base.origins, **renewables.ORIGINS}, build)

    return {f"{name}-re{percent}": variant(percent / 100) for percent in (15, 30)}


_BRAZIL = Source(brazil.ORIGINS, brazil.build)
_IEEE118 = Source(pglib.IEEE118_ORIGINS, pglib.build_ieee118)

SOURCES = {
    "activsg2000": Source(activsg.ORIGINS, activsg.build),
    "brazil": _BRAZIL,
    **_with_renewables("brazil", _BRAZIL),
    "grid-500": Source(
        synthetic.grid_origins("case500_goc"),
        lambda _: synthetic.grid("case500_goc", regions=4, plants=40, stores=20),
    ),
    "ieee118": _IEEE118,
    **_with_renewables("ieee118", _IEEE118),
    "rts-gmlc": Source(rts_gmlc.ORIGINS, rts_gmlc.build),
    "rts-gmlc-storage": Source(rts_gmlc.STORAGE_ORIGINS, rts_gmlc.build_storage),
    **_with_renewables("rts79", Source(rts79.ORIGINS, rts79.build)),
    "rts96": Source(pglib.RTS96_ORIGINS, pglib.build_rts96),
    "zones-50": Source(synthetic.ZONES_ORIGINS, lambda _: synthetic.zones(50)),
}


def built_folder(name: str, source_file: Path | None) -> Path:
    """The data set as a case folder in the cache. `source_file` stands in for its download."""
    if name not in SOURCES:
        remedy = did_you_mean(name, SOURCES) or f" Choose from: {', '.join(SOURCES)}."
        raise CaseError(f'case.yaml: built_from "{name}" is not a known data set.{remedy}')
    source = SOURCES[name]
    contents = _contents(name, source, source_file)
    return cache.folder(name, contents, lambda: source.build(contents))


def lacks(name: str) -> list[str]:
    """The commands that would get what the data set still needs. Nothing is built or fetched."""
    origins = SOURCES[name].origins.values()
    return list(dict.fromkeys(origin.command for origin in origins if not origin.is_at_hand()))


def downloads() -> dict[str, Download]:
    """Every download, by its name in the cache."""
    origins = (origin for source in SOURCES.values() for origin in source.origins.values())
    return {origin.path.name: origin for origin in origins if isinstance(origin, Download)}


def downloads_that_mend(faults: list[str]) -> list[Download]:
    """The downloads whose absence these faults report; none if anything else is wrong too."""
    causes = [[d for d in downloads().values() if fault.endswith(d.absence)] for fault in faults]
    return list(dict.fromkeys(cause[0] for cause in causes)) if all(causes) else []


def _contents(name: str, source: Source, source_file: Path | None) -> dict[str, bytes]:
    if source_file and not any(isinstance(o, Download) for o in source.origins.values()):
        raise CaseError(
            f'case.yaml: source_file has no effect, as "{name}" downloads no file. Remove it.'
        )
    contents, faults = {}, []
    for key, origin in source.origins.items():
        try:
            if source_file and isinstance(origin, Download):
                contents[key] = origin.read_copy(source_file)
            else:
                contents[key] = origin.read()
        except CaseError as error:
            faults += error.faults
    if faults:
        raise CaseError(dict.fromkeys(faults))
    return contents
