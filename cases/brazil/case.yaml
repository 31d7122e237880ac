source: >-
  "Brazilian Southern Equivalent System", from the GitHub repository
  ProfFernandoAssis/ReliabilityData at commit e5879c0. The file states no terms of use, so it is
  downloaded and not shipped. It has DC data only, and one load for each bus.
  Assumed: that load is constant for 8,760 h; per-unit values are on 100 MVA; units and circuits
  have two states; costs and the stated dispatch play no part.
built_from: brazil
