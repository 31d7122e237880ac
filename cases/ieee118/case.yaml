source: >-
  IEEE 118-bus system. The network, capacities and ratings are pglib_opf_case118_ieee of the IEEE
  PES Power Grid Library (copyright 1999 Richard D. Christie, University of Washington, CC BY 4.0).
  Assumed, since it has no outage data: each unit has those of the RTS-79 unit nearest in size, and
  synchronous condensers never fail; each branch has the mean failure rate and repair time of
  RTS-79's branches of its kind, which is transformer (its ends differ in base voltage), line below
  200 kV or line from 200 kV; angles have no limits; every load follows RTS-79's hourly curve
  (8,736 h).
built_from: ieee118
