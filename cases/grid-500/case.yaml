source: >-
  A synthetic system of 500 buses, which stands for no real one. The network, loads, capacities and
  ratings are pglib_opf_case500_goc of the IEEE PES Power Grid Library (copyright 2020 A.B.
  Birchfield, H. Li, J. Wert, J. Yeo, T. Xu and T.J. Overbye, CC BY 4.0). Its hourly profiles
  (8,760 h) are blends of the load, wind and PV shapes of RTS-GMLC (GitHub: GridMod/RTS-GMLC), moved
  in time. Those are provided by DOE/NREL/ALLIANCE, whom any publication must credit.
  Assumed, or drawn at random (seed 1): four areas; 40 units are wind or solar plants that never
  fail; other units are out 5% of the time, for 50 h at once; lines fail 0.4 times a year for 10 h,
  and transformers 0.02 times for 768 h; 20 batteries of 4 h; angles have no limits.
built_from: grid-500
