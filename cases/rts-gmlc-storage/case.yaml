source: >-
  rts-gmlc with the data set's battery at bus 313: 50 MW, 150 MWh, a round trip of 85%, and half full
  at the start of the year, all as published.
  Assumed: with its MTTF of 0 it never fails; it is used only to avoid shedding.
built_from: rts-gmlc-storage
