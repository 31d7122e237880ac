source: >-
  IEEE Reliability Test System of 1996, three areas. The network is pglib_opf_case73_ieee_rts of the
  IEEE PES Power Grid Library (copyright 1999 IEEE, CC BY 4.0), without the optional DC link.
  Branch outage data are from RTS-GMLC, provided by DOE/NREL/ALLIANCE, whom any publication must
  credit.
  Assumed: each unit has the outage data of the RTS-79 unit of its size, and no maintenance; the
  synchronous condensers never fail; branches are held to their continuous ratings and have
  permanent outages only; angles have no limits; every load follows RTS-79's hourly curve (8,736 h).
built_from: rts96
