"""Files in the format of the Brazilian system: a made-up one, and the published one if at hand."""

import hashlib

import pytest

from gridrisk.case.sources import brazil
from gridrisk.resources import ROOT

SMALL = b"""\
A made-up system of three buses
10 lines of legend might follow, and may start with a number

x---x xx x---x
bus, units, most, least, dispatch, load, type, cost, rate, repair
x---x xx x---x
00070 01 120.50 020.00 100.0 000.00 03 11.00 04.00000 030.00000
00700 00 000.00 000.00 000.0 090.00 01 00.00 00.00000 000.00000
31001 01 060.00 000.00 030.0 035.50 02 12.00 08.76000 100.00000
###

x-x x-----x
circuit, ends, number, r, x, limit, rate, repair \t
x-x x-----x
001 00070-00700 1 0.010000 0.100000   80.0 00.40000 012.00000 \n\
002 00070-00700 2 0.020000 0.200000   45.0 00.40000 012.00000
003 31001-00700 1 0.000000 -0.05000 9999.0 00.00000 001.00000
###
"""

DOWNLOAD = brazil.ORIGINS[brazil.FILE]

PUBLISHED = ROOT.parent / "shared" / "data" / "brazil" / brazil.FILE
needs_published = pytest.mark.skipif(
    not PUBLISHED.is_file(), reason=f"the published file is not at {PUBLISHED}"
)


def pin(content):
    """The fields of DOWNLOAD that make it take this content for the published file."""
    return {"sha256": hashlib.sha256(content).hexdigest(), "size_bytes": len(content)}


def expect(monkeypatch, content):
    for name, value in pin(content).items():
        monkeypatch.setitem(vars(DOWNLOAD), name, value)


def case_from(file, folder):
    """A case folder that takes `file` as its copy."""
    folder.mkdir(exist_ok=True)
    (folder / "case.yaml").write_text(f"extends: brazil\nsource_file: '{file}'\n")
    return folder
