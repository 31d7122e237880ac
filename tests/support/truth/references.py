"""Case, settings and indices from convolution, enumeration and an independent bus-angle LP.

A reference is an exact value, or a value and its standard error.
"""

COPPER = {"network": "copper"}

COMMON = [
    ("rts79", COPPER, {"LOLH": 9.394175, "EENS": 1176.298, "LOLF": 2.0197}),
    ("rts79-peak", COPPER, {"LOLP": 0.0845781, "EPNS": 14.69368}),
    ("rbts", COPPER, {"LOLH": 1.09156, "EENS": 9.86135, "LOLF": 0.2282}),
    ("rts79", {}, {"LOLH": (10.527, 0.011), "EENS": (1302.1, 1.2), "LOLF": (2.1995, 0.0033)}),
    ("rts79-peak", {}, {"LOLP": (0.0850, 0.0004), "EPNS": (14.79, 0.10)}),
    ("mrts79", {}, {"LOLP": (0.1028, 0.0005), "EPNS": (17.77, 0.11)}),
    ("rbts", {}, {"LOLH": 11.0857, "EENS": 132.694}),
]

RARE = [
    ("rts79-75", COPPER, {"LOLH": 0.0213789, "EENS": 1.573803}),
    ("rts79-75", {}, {"LOLH": (0.0425, 0.0006), "EENS": (2.99, 0.04), "LOLF": (0.0103, 0.0002)}),
    ("rts79-75", {"islands": "ignore"}, {"LOLH": (0.03159, 0.00016), "EENS": (2.343, 0.006)}),
]

GAUSSIAN = [("five-bus", {}, {"LOLP": (0.0548, 0.0005), "EPNS": (6.64, 0.09)})]

WELL_BEING = [
    ("rts79-peak", {}, {"P_R": (0.0850, 0.0004), "P_M": (0.3695, 0.0008), "EPNS": (14.79, 0.10)}),
    ("mrts79", {}, {"P_R": (0.1028, 0.0005), "P_M": (0.3960, 0.0008), "EPNS": (17.77, 0.11)}),
]

# The zones of `synthetic.zones` with seed 1, without their stores; by maximum flows.
ZONAL = [
    ((10, 1.07), {"LOLH": (152.29, 0.25), "EENS": (474_300, 1200)}),
    ((50, 1.0), {"LOLH": (130.6, 0.6), "EENS": (174_100, 1200)}),
    ((150, 1.05), {"LOLH": (105.4, 1.0), "EENS": (683_700, 4800)}),
]

# By a program that steps by whole hours, as PRAS does: the file, what is changed, and the indices.
PRAS = [
    ("rts.pras", {"more_load_mw": 700}, {"LOLH": (86.5, 0.2), "EENS": (26_288, 83)}),
    ("rts.pras", {}, {"LOLH": (0.0011, 0.0002), "EENS": (0.10, 0.02)}),
    ("nem-12-zones.pras", {"keys": "load_scale: 1.7"}, {"EENS": (67_300, 1000)}),
]
PRAS_NEUE = {"1": 701, "2": 567, "3": 157}  # of the first, with each region serving itself first

AC = [
    ("rts79", {"reactive_shedding": "free"}, {"LOLH": (12.98, 0.26), "EENS": (1582, 12)}),
    ("rts79", {}, {"LOLH": (19.2, 1.0), "EENS": (1662, 16)}),
]
