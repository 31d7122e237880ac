source: >-
  Roy Billinton Test System: R. Billinton et al., "A Reliability Test System for Educational
  Purposes - Basic Data", IEEE Transactions on Power Systems, 1989.
  Assumed: every load follows the hourly curve of the IEEE RTS-79 (8,736 h), with a peak of
  185 MW and Mvar at 20% of MW; units have two states, with repair times that give the published
  forced outage rates; branches have independent permanent outages only.
base_mva: 100
