# dos Santos, Buss, da Rosa and Issicaba, "Tensor-based predictor-corrector algorithm for power
# generation and transmission reliability assessment with sequential Monte Carlo simulation".
# Errors follow from its 95% intervals.
shedding: quadratic
branch_limit: current
cases:
  - case: two-bus  # Tables 2 and 3
    methods: [ac-smcs-tau, ac-smcs-tensor, ac-smcs]
    samples: 200
    full: {samples: 1313}
    published: {LOLP: 3.9097e-4 ± 5%, EPNS: 0.0391 ± 5%}
  - case: two-bus
    methods: [ac-smcs-opf]
    samples: 20
    full: {samples: 1313}
    published: {LOLP: 3.9097e-4 ± 5%, EPNS: 0.0391 ± 5%}
  - case: rts79  # Tables 5 and 6
    methods: [ac-smcs]
    samples: 200
    full: {samples: 2102}
    published:
      LOLP: 1.3118e-3 ± 3.5%
      EPNS: 0.1454 ± 5%
      note: >-
        The paper's EPNS equals the lossless DC value. An independent AC OPF gives a fifth more, or
        above. Its minimum outputs and fixed reactor are left out here.
