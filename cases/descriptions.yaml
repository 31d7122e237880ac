# The line that `gridrisk cases` prints for each case.
activsg2000: Synthetic Texas grid, 2,000 buses, with hourly area loads
brazil: Southern Brazil, 242 buses, at constant load; DC data only
brazil-re15: brazil with 15% of its capacity as wind and solar
brazil-re30: brazil with 30% more capacity, then 30% as wind and solar
five-bus: Five buses with Gaussian generation and load
grid-500: Synthetic grid of 500 buses with wind, solar and batteries
ieee118: IEEE 118-bus system, with assumed outage data
ieee118-re15: ieee118 with 15% of its capacity as wind and solar
ieee118-re30: ieee118 with 30% more capacity, then 30% as wind and solar
mrts79: rts79-peak with branch ratings at 80%
rbts: Roy Billinton Test System, 6 buses
rts-gmlc: RTS-GMLC, 73 buses, with wind, solar and an HVDC link
rts-gmlc-storage: rts-gmlc with its battery of 50 MW and 150 MWh
rts79: IEEE Reliability Test System of 1979, 24 buses
rts79-75: rts79 with load at 75%, so that shortfalls are rare
rts79-gaussian: rts79-peak with Gaussian capacities and loads
rts79-peak: rts79 at constant peak load
rts79-re15: rts79 with 15% of its capacity as wind and solar
rts79-re30: rts79 with 30% more capacity, then 30% as wind and solar
rts96: IEEE Reliability Test System of 1996, 73 buses in 3 areas
two-bus: Two buses whose AC indices are known exactly
zones-50: Synthetic system of 50 zones with wind, solar and stores
