"""RAW files put together from the records of their sections."""

_ORDER = (
    "bus load fixshunt generator acline sysswd transformer area twotermdc vscdc impcor ntermdc "
    "msline zone iatrans owner facts swshunt gne indmach sub"
)
# 200 MW at bus 1, 80 MW of load at bus 2, and a line of 60 MW.
TWO_BUSES = {
    "bus": "1,'A',110,3\n2,'B',110,1",
    "load": "2,'1',1,1,1,80",
    "generator": "1,'1',80,0,99,-99,1.0,0,100,0,1,0,0,1,1,100,200,0",
    "acline": "1,2,'1',0,0.1,0,60",
}
_REVISION_35 = {
    "generator": "1,'1',80,0,99,-99,1.0,0,0,100,0,1,0,0,1,1,100,200,0",
    "acline": "1,2,'1',0,0.1,0,'',60",
}


def raw(revision=33, ic=0, **sections):
    """The two buses, with some sections replaced or added. No comment names a section."""
    sections = TWO_BUSES | (_REVISION_35 if revision == 35 else {}) | sections
    order = [name for name in _ORDER.split() if name != "sysswd" or revision >= 34]
    body = "".join(f"{sections[name]}\n0\n" if name in sections else "0\n" for name in order)
    return f"{ic}, 100.0, {revision}, 0, 1, 50.0\ntitle\n\n{body}Q\n"


# Two circuits and the load, each in a bay of bus 2 with a breaker to the busbar at node 1.
STATION = raw(
    35,
    acline="1,2,'1',0,0.1,0,'',60\n1,2,'2',0,0.1,0,'',60",
    sub="""\
1,'S',0,0,0.1
1,'BAR',2,1
2,'BAY1',2,1
3,'BAY2',2,1
4,'FEED',2,1
0 / END OF SUBSTATION NODE DATA, BEGIN SUBSTATION SWITCHING DEVICE DATA
1,2,'1','CB1',2,1,1,0.0001
1,3,'1','CB2',2,1,1,0.0001
1,4,'1','CB3',2,1,1,0.0001
0 / END OF SUBSTATION SWITCHING DEVICE DATA, BEGIN SUBSTATION TERMINAL DATA
2,2,'B',1,'1'
2,3,'B',1,'2'
2,4,'L','1'
0 / END OF SUBSTATION TERMINAL DATA""",
)
