# Xu, Wang, Wang and Chen, "Improved cross entropy method for well-being evaluation of composite
# generation and transmission systems": Tables 1 and 3.
cov: 0.03
full: {cov: 0.01}
cases:
  - case: rts79-peak
    methods: [wb-mcs]
    published: {P_M: 0.371 ± 0.30%, P_R: 0.085 ± 0.74%, EENS: 129845 ± 1.00%, samples: 194658}
  - case: rts79-peak
    methods: [wb-cem]
    published: {P_M: 0.368 ± 1.00%, P_R: 0.085 ± 0.57%, EENS: 128907 ± 0.33%, samples: 83750}
  - case: rts79-peak
    methods: [wb-mcem]
    published: {P_M: 0.372 ± 0.95%, P_R: 0.085 ± 1.00%, EENS: 128622 ± 0.85%, samples: 22137}
  - case: mrts79
    methods: [wb-mcs]
    published: {P_M: 0.398 ± 0.31%, P_R: 0.102 ± 0.75%, EENS: 153919 ± 1.00%, samples: 178943}
  - case: mrts79
    methods: [wb-cem]
    published: {P_M: 0.396 ± 1.00%, P_R: 0.103 ± 0.53%, EENS: 155275 ± 0.29%, samples: 96369}
  - case: mrts79
    methods: [wb-mcem]
    published: {P_M: 0.395 ± 0.86%, P_R: 0.103 ± 1.00%, EENS: 155879 ± 0.93%, samples: 21572}
