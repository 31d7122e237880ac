source: >-
  IEEE Probability Methods Subcommittee, "IEEE Reliability Test System", IEEE Transactions on
  Power Apparatus and Systems, PAS-98(6), 1979.
  Assumed: branches are held to their continuous ratings and have permanent outages only; units
  have two states and no maintenance; the synchronous condenser G15 never fails; every load
  follows the one hourly curve of 52 weeks (8,736 h).
base_mva: 100
