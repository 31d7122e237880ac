source: >-
  A synthetic system of 50 zones joined by transfer limits, which stands for no real one. Its loads,
  units, stores, links and outage data are drawn at random or assumed (seed 1). Its hourly profiles
  (8,760 h) are blends of the load, wind and PV shapes of RTS-GMLC (GitHub: GridMod/RTS-GMLC), moved
  in time. Those are provided by DOE/NREL/ALLIANCE, whom any publication must credit.
built_from: zones-50
