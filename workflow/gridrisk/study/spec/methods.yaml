# A method is a named row of four choices. A row may also carry `defaults`: settings that apply
# unless the user gives them.

smcs:
  description: Every shortcut, cheapest first. The default.
  sampling: sequential
  presampling: none
  network: dc
  shortcut: auto

smcs-cv:
  description: The same, corrected by the exact indices of generation alone.
  sampling: sequential
  presampling: none
  network: dc
  shortcut: auto
  defaults: {control_variate: true, min_samples: 300}

smcs-lp:
  description: One warm-started LP per visited state. The reference.
  sampling: sequential
  presampling: none
  network: dc
  shortcut: none

smcs-tau:
  description: A power flow first, and an LP only where it fails (MCSτ).
  sampling: sequential
  presampling: none
  network: dc
  shortcut: power-flow

smcs-rho:
  description: Skips the loads below each state's loadability, found by LP (MCSρ).
  sampling: sequential
  presampling: none
  network: dc
  shortcut: loadability-lp

smcs-rho-hat:
  description: The same with an analytic loadability (MCSρ̂).
  sampling: sequential
  presampling: none
  network: dc
  shortcut: loadability-analytic

ce-smcs:
  description: Sequential, with outages made likelier by cross-entropy (CEMCSρ̂).
  sampling: sequential
  presampling: ce
  network: dc
  shortcut: auto

ce-rho-smcs:
  description: The same, with loadability as the performance function (CEρ̂MCSρ̂).
  sampling: sequential
  presampling: ce-loadability
  network: dc
  shortcut: auto

mcs:
  description: Independent draws of a state and a step.
  sampling: independent
  presampling: none
  network: dc
  shortcut: auto

ce-mcs:
  description: Independent draws, with outages and steps tilted by cross-entropy.
  sampling: independent
  presampling: ce
  network: dc
  shortcut: auto

enum:
  description: Every state up to an order, at clustered load levels.
  sampling: enumeration
  presampling: none
  network: dc
  shortcut: auto

iise:
  description: The same states, summed by impact increments.
  sampling: impact-increment
  presampling: none
  network: dc
  shortcut: auto

ce-is:
  description: Gaussian capacity and load, by cross-entropy importance sampling.
  sampling: independent
  presampling: gaussian-ce
  network: dc
  shortcut: auto

ece-is:
  description: The same with a smooth indicator of failure (enhanced CE-IS).
  sampling: independent
  presampling: ece
  network: dc
  shortcut: auto

sis:
  description: Gaussian capacity and load, by sequential importance sampling.
  sampling: independent
  presampling: sis
  network: dc
  shortcut: auto

subset:
  description: Gaussian capacity and load, by subset simulation.
  sampling: independent
  presampling: subset
  network: dc
  shortcut: auto

wb-mcs:
  description: Well-being by independent draws.
  sampling: independent
  presampling: none
  network: dc
  shortcut: auto
  defaults: {well_being: true, frequency: false, max_samples: 20000000}

wb-cem:
  description: Well-being, with cross-entropy for the risk.
  sampling: independent
  presampling: ce
  network: dc
  shortcut: auto
  defaults: {well_being: true, frequency: false, presamples: 5000}

wb-mcem:
  description: Well-being, with the multi-objective cross-entropy method.
  sampling: independent
  presampling: mcem
  network: dc
  shortcut: auto
  defaults: {well_being: true, frequency: false, presamples: 5000}

wb-smcs:
  description: Well-being in sequential runs, with the frequency and length of marginal spells.
  sampling: sequential
  presampling: none
  network: dc
  shortcut: auto
  defaults: {well_being: true, max_samples: 200000}

ac-smcs:
  description: Sequential, in AC, with every shortcut.
  sampling: sequential
  presampling: none
  network: ac
  shortcut: auto
  defaults: {cov: 0.05}

ac-smcs-opf:
  description: One AC optimal power flow per state (NLMCSτ′).
  sampling: sequential
  presampling: none
  network: ac
  shortcut: none
  defaults: {cov: 0.05}

ac-smcs-tau:
  description: A tensor power flow first, and Ipopt only where it fails (NLMCSτ).
  sampling: sequential
  presampling: none
  network: ac
  shortcut: power-flow
  defaults: {cov: 0.05}

ac-smcs-tensor:
  description: The same, with a predictor-corrector through each segment's loads (NLMCSρ̂).
  sampling: sequential
  presampling: none
  network: ac
  shortcut: tensor
  defaults: {cov: 0.05}

ac-mcs:
  description: Independent draws in AC, with Ipopt for each state.
  sampling: independent
  presampling: none
  network: ac
  shortcut: none
  defaults: {cov: 0.05, frequency: false}

ac-ss-mcs:
  description: The same by state similarity.
  sampling: independent
  presampling: none
  network: ac
  shortcut: auto
  defaults: {cov: 0.05, frequency: false}

ac-ce-mcs:
  description: Draws tilted by cross-entropy in AC, with Ipopt for each state.
  sampling: independent
  presampling: ce
  network: ac
  shortcut: none
  defaults: {cov: 0.05, frequency: false, presamples: 2000}

ac-ss-ce-mcs:
  description: The same by state similarity.
  sampling: independent
  presampling: ce
  network: ac
  shortcut: auto
  defaults: {cov: 0.05, frequency: false, presamples: 2000}

ac-enum:
  description: State enumeration in AC, with Ipopt for each state.
  sampling: enumeration
  presampling: none
  network: ac
  shortcut: none

ac-ss-enum:
  description: The same by state similarity.
  sampling: enumeration
  presampling: none
  network: ac
  shortcut: auto

ac-iise:
  description: Impact increments in AC, with Ipopt for each state.
  sampling: impact-increment
  presampling: none
  network: ac
  shortcut: none

ac-ss-iise:
  description: The same by state similarity.
  sampling: impact-increment
  presampling: none
  network: ac
  shortcut: auto
