source: >-
  brazil with all capacity expanded by 30%, and then 30% of each unit's capacity replaced by equal
  parts of wind and solar at its bus, as in Liu et al., "A State-Similarity-Based Fast Reliability
  Assessment", IEEE Transactions on Power Systems, 2024, section IV.A. The shapes are from RTS-GMLC,
  provided by DOE/NREL/ALLIANCE, whom any publication must credit.
  Assumed: every bus has the day-ahead shapes of RTS-GMLC's whole wind and PV fleets, over the first
  8,760 h of 2020; wind and solar never fail and may be spilled; load stays constant. It has DC data
  only.
built_from: brazil-re30
capacity_scale: 1.3
