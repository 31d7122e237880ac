"""The order of a RAW file's sections and of their fields, by revision.

Fields have the names of the RAWX form, and "-" is one that nothing reads.
"""

FIRST_REVISION, LAST_REVISION = 29, 35
SYSTEM_WIDE = "system"

# By the words that the comment before a section has between BEGIN and DATA.
SECTION_NAMES = {
    "SYSTEM-WIDE": SYSTEM_WIDE,
    "BUS": "bus",
    "LOAD": "load",
    "FIXED SHUNT": "fixshunt",
    "FIXED BUS SHUNT": "fixshunt",
    "GENERATOR": "generator",
    "BRANCH": "acline",
    "NON-TRANSFORMER BRANCH": "acline",
    "SYSTEM SWITCHING DEVICE": "sysswd",
    "TRANSFORMER": "transformer",
    "AREA": "area",
    "AREA INTERCHANGE": "area",
    "TWO-TERMINAL DC": "twotermdc",
    "TWO-TERMINAL DC LINE": "twotermdc",
    "VSC DC LINE": "vscdc",
    "VOLTAGE SOURCE CONVERTER": "vscdc",
    "IMPEDANCE CORRECTION": "impcor",
    "MULTI-TERMINAL DC": "ntermdc",
    "MULTI-SECTION LINE": "msline",
    "ZONE": "zone",
    "INTER-AREA TRANSFER": "iatrans",
    "OWNER": "owner",
    "FACTS DEVICE": "facts",
    "FACTS CONTROL DEVICE": "facts",
    "SWITCHED SHUNT": "swshunt",
    "GNE": "gne",
    "GNE DEVICE": "gne",
    "INDUCTION MACHINE": "indmach",
    "SUBSTATION": "sub",
}


def section_order(revision: int) -> list[str]:
    order = list(dict.fromkeys(SECTION_NAMES.values()))
    if revision < 34:
        order = [name for name in order if name not in (SYSTEM_WIDE, "sysswd")]
    if revision < 31:  # the buses hold the fixed shunts
        order = [name for name in order if name not in ("fixshunt", "swshunt")]
        order.insert(order.index("impcor"), "swshunt")
    return order


def field_names(revision: int) -> dict[str, list[list[str]]]:
    """By table, the names for each line of a record."""

    def since(first: int, names: str, otherwise: str = "") -> str:
        return names if revision >= first else otherwise

    def winding(n: int) -> str:
        ratings = f"wdg{n}rate1 wdg{n}rate2 wdg{n}rate3 {since(34, '- ' * 9)}"
        return f"windv{n} nomv{n} ang{n} {ratings} cod{n} - {since(35, '-')} - - - - - tab{n}"

    def converter(n: int) -> str:
        return f"ibus{n} type{n} - dcset{n} - - - - smax{n} imax{n}"

    ratings = f"rate1 rate2 rate3 {since(34, '- ' * 9)}"
    owners = "- " * 8
    lines = {
        "bus": [
            "ibus name baskv ide "
            + since(31, f"area - - - - {since(33, 'nvhi nvlo')}", "gl bl area")
        ],
        "load": [
            f"ibus loadid stat - - pl ql ip iq yp yq - - {since(33, 'intrpt')} "
            + since(34, "dgenp dgenq dgenm")
        ],
        "fixshunt": ["ibus shntid stat gl bl"],
        "generator": [
            f"ibus machid pg - qt qb vs ireg {since(35, '-')} mbase - - rt xt - stat - pt pb "
            f"{since(35, '-')} {owners} wmod wpf"
        ],
        "acline": [f"ibus jbus ckt rpu xpu bpu {since(34, 'name')} {ratings} gi bi gj bj stat"],
        "sysswd": [f"ibus jbus ckt xpu rate1 rate2 rate3 {'- ' * 9} stat - - - name"],
        "transformer": [
            f"ibus jbus kbus ckt cw cz cm mag1 mag2 - name stat {owners} - {since(34, 'zcod')}",
            "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1",
            *map(winding, (1, 2, 3)),
        ],
        "area": ["iarea - pdes"],
        "twotermdc": ["name mdc rdc setvl vschd", "ipr", "ipi"],
        "vscdc": ["name mdc", converter(1), converter(2)],
        "ntermdc": ["name nconv ndcbs ndcln mdc vconv - vconvn"],
        "ntermdcconv": [f"ib {'- ' * 11} setvl"],
        "msline": ["ibus jbus"],
        "iatrans": ["arfrom arto - ptran"],
        "facts": ["name ibus jbus mode pdes - - shmx"],
        "swshunt": [
            f"ibus {since(35, 'shntid')} modsw {since(32, '- stat')} - - - {since(35, '-')} "
            f"{since(30, '-')} - binit"
        ],
        "gne": ["name - nterm bus1", "stat"],
        "indmach": ["ibus imid stat - - - - - - - mbase - pcode pset"],
        "sub": ["isub"],
        "subnode": ["inode - ibus stat"],
        "subswd": ["inode jnode - name - stat - xpu rate1"],
    }
    return {table: [names.split() for names in each] for table, each in lines.items()}


def terminal_names(type_: str) -> list[str]:
    others = {"B": ["jbus"], "2": ["jbus"], "3": ["jbus", "kbus"]}.get(type_, [])
    return ["ibus", "inode", "type", *others, "eqid"]
