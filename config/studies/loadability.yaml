# dos Santos, Buss, da Rosa and Issicaba, "Composite reliability evaluation using sequential Monte
# Carlo simulation with maximum and minimum loadability analysis". Its runs stop when the largest
# coefficient of variation is 5%, which is taken as the error of each figure.
methods:
  - {name: ce-single, presampling: ce, defaults: {mixture: false}}
  - {name: ce-rho-single, presampling: ce-loadability, defaults: {mixture: false}}
cases:
  - case: rts79  # Table 1
    methods: [smcs-tau, smcs-rho, smcs-rho-hat, smcs]
    samples: 200
    full: {samples: 2267}
    published: {LOLP: 1.1880e-3 ± 5%, EPNS: 0.1436 ± 5%, LOLF: 2.2268 ± 5%}
  - case: rts79-75  # Table 3
    methods: [smcs]
    islands: ignore
    cov: 0.2
    full: {cov: 0.05}
    published: {LOLP: 3.4223e-6 ± 5%, EPNS: 2.5202e-4 ± 5%, LOLF: 8.5289e-3 ± 5%, samples: 378011}
  - case: rts79-75
    methods: [ce-single, ce-smcs]
    islands: ignore
    cov: 0.05
    published: {LOLP: 3.5478e-6 ± 5%, EPNS: 2.6230e-4 ± 5%, LOLF: 8.7745e-3 ± 5%, samples: 1292}
  - case: rts79-75
    methods: [ce-rho-single, ce-rho-smcs]
    islands: ignore
    cov: 0.05
    published: {LOLP: 3.5509e-6 ± 5%, EPNS: 2.5847e-4 ± 5%, LOLF: 8.6123e-3 ± 5%, samples: 257}
