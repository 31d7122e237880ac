source: >-
  Table 1 of Abdel Menaem et al., "An Efficient Framework for Adequacy Evaluation through
  Extraction of Rare Load Curtailment Events in Composite Power Systems", Mathematics, 2020.
  Assumed: a nominal voltage of 500 kV, which the paper does not give; it turns ohms into per unit
  (2,500 ohms) and matters only for losses. Its study uses quadratic shedding and losses, which
  are settings here.
base_mva: 100
