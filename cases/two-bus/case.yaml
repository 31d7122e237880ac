source: >-
  Section 4.1 of dos Santos, Buss, da Rosa and Issicaba, "Tensor-Based Predictor-Corrector Algorithm
  for Power Generation and Transmission Reliability Assessment with Sequential Monte Carlo
  Simulation", Energies, 2024. Assumed: an unavailability of exactly 0.02, as in its Table 1 (its
  failure rate is per hour, not per year); a load without Mvar; lines without resistance.
hours: 8760
