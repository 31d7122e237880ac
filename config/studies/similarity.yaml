# Liu et al., "A state-similarity-based fast reliability assessment for power systems with
# variations of generation and load". Only its Table III uses a load curve that we could find.
reactive_shedding: free
cases:
  - case: rts79
    methods: [ac-ss-mcs]
    cov: 0.1
    full: {cov: 0.01}
    published: {EENS: 1595.53 ± 1%, samples: 12700000}
  - case: rts79
    methods: [ac-ss-ce-mcs]
    cov: 0.03
    full: {cov: 0.01}
    published: {EENS: 1595.43 ± 1%, samples: 496000}
  # The table's rows for these two seem to be swapped, and are taken so. The errors are the 1% that
  # the paper allows its approach.
  - case: rts79
    methods: [ac-ss-enum]
    load_levels: 20
    full: {load_levels: 100}
    published: {EENS: 1303.45 ± 1%}
  - case: rts79
    methods: [ac-ss-iise]
    load_levels: 20
    full: {load_levels: 100}
    published: {EENS: 1577.41 ± 1%}
  - case: rts79-re15  # Table II
    methods: [ac-ss-ce-mcs]
    cov: 0.05
    full: {cov: 0.01}
    published:
      EENS: 5593.21 ± 1%
      note: The paper's curves of load, wind and sun are other ones.
  - case: rts79-re30
    methods: [ac-ss-ce-mcs]
    cov: 0.05
    full: {cov: 0.01}
    published:
      EENS: 790.59 ± 1%
      note: The paper's curves of load, wind and sun are other ones.
