source: >-
  RTS-79 at its peak as in Abdel Menaem et al., "An Efficient Framework for Adequacy Evaluation
  through Extraction of Rare Load Curtailment Events in Composite Power Systems", Mathematics, 2020:
  each load is normal with a standard deviation of 10%, and each bus's units enter by the normal
  approximation of their outages. Branches do not fail.
extends: rts79-peak
