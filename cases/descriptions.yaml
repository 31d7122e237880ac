# The line that `gridrisk cases` prints for each case.
activsg2000: Synthetic grid of Texas, with 2,000 buses and hourly loads by area
brazil: Southern Brazil, with 242 buses, a constant load and no AC data
brazil-re15: brazil with 15% of its capacity replaced by wind and solar
brazil-re30: brazil with 30% more capacity, and a 30% share of wind and solar
five-bus: Five buses whose generation and load are Gaussian
grid-500: Synthetic grid of 500 buses with wind, solar and batteries
ieee118: IEEE 118-bus system, with assumed outage data
ieee118-re15: ieee118 with 15% of its capacity replaced by wind and solar
ieee118-re30: ieee118 with 30% more capacity, and a 30% share of wind and solar
mrts79: rts79-peak with its branch ratings lowered to 80%
rbts: Roy Billinton Test System, with 6 buses
rts-gmlc: RTS-GMLC, with 73 buses, wind, solar and an HVDC link
rts-gmlc-storage: rts-gmlc with its battery of 50 MW and 150 MWh
rts79: IEEE Reliability Test System of 1979, with 24 buses
rts79-75: rts79 with 75% of its load, so that shortfalls are rare
rts79-gaussian: rts79-peak with Gaussian capacities and loads
rts79-peak: rts79 with its peak load all year
rts79-re15: rts79 with 15% of its capacity replaced by wind and solar
rts79-re30: rts79 with 30% more capacity, and a 30% share of wind and solar
rts96: IEEE Reliability Test System of 1996, with 73 buses in 3 areas
two-bus: A system of two buses whose AC indices are known exactly
zones-50: Synthetic system of 50 zones with wind, solar and storage
