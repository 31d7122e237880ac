# Abdel Menaem et al., "An efficient framework for adequacy evaluation through extraction of rare
# load curtailment events in composite power systems".
shedding: quadratic
losses: true
cov: 0.05
full: {cov: 0.01}
cases:
  - case: five-bus  # by plain Monte Carlo, the reference of Table 2
    methods: [mcs, ce-is, ece-is, sis, subset]
    published:
      LOLP: 0.0102 ± 5%
      EPNS: 8.8 ± 2.5%
      note: The paper's LOLP cannot come from its Table 1, whose copper plate alone gives 0.018.
  - case: rts79-gaussian  # Table 3
    methods: [mcs, ece-is]
    published:
      LOLP: 0.00119 ± 5%
      EPNS: 0.154 ± 5%
      note: The paper's figures are those of the hourly curve, not of the peak that it describes.
