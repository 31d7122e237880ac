# A method is a named row of four choices. A row may also carry `defaults`: settings that apply
# unless the user gives them. The rows stand under the headings of `gridrisk methods`.

For planning:
  auto:
    description: Start here. A short pilot picks the quickest of the next three for your case.
    sampling: sequential
    presampling: auto
    network: dc
    shortcut: auto

  smcs:
    description: Sequential Monte Carlo simulation with a DC network, and the default.
    sampling: sequential
    presampling: none
    network: dc
    shortcut: auto

  smcs-cv:
    description: Like smcs, but in fewer years, with generation alone as a control variate.
    sampling: sequential
    presampling: none
    network: dc
    shortcut: auto
    defaults: {control_variate: true, min_samples: 300}

  ce-place-smcs:
    description: Like smcs, but in fewer years, each drawn around a day that is likely to be short.
    sampling: sequential
    presampling: ce-places
    network: dc
    shortcut: auto

  ac-smcs:
    description: Sequential Monte Carlo simulation with an AC network. Start here for AC.
    sampling: sequential
    presampling: none
    network: ac
    shortcut: auto
    defaults: {cov: 0.05}

Independent draws and enumeration:
  mcs:
    description: Non-sequential Monte Carlo simulation, which needs no repair times.
    sampling: independent
    presampling: none
    network: dc
    shortcut: auto

  ce-mcs:
    description: Like mcs, with cross-entropy importance sampling of outages and steps.
    sampling: independent
    presampling: ce
    network: dc
    shortcut: auto

  enum:
    description: Enumerates all states with up to a few outages, at clustered load levels.
    sampling: enumeration
    presampling: none
    network: dc
    shortcut: auto

  iise:
    description: Like enum, but sums impact increments, which allow for the states left out.
    sampling: impact-increment
    presampling: none
    network: dc
    shortcut: auto

Well-being:
  wb-mcs:
    description: Well-being analysis (healthy, marginal or at risk) by independent draws.
    sampling: independent
    presampling: none
    network: dc
    shortcut: auto
    defaults: {well_being: true, frequency: false, max_samples: 20000000}

  wb-cem:
    description: Like wb-mcs, with cross-entropy importance sampling of the states at risk.
    sampling: independent
    presampling: ce
    network: dc
    shortcut: auto
    defaults: {well_being: true, frequency: false, presamples: 5000}

  wb-mcem:
    description: Like wb-cem, but favours the marginal states too (multi-objective CE).
    sampling: independent
    presampling: mcem
    network: dc
    shortcut: auto
    defaults: {well_being: true, frequency: false, presamples: 5000}

  wb-smcs:
    description: Sequential well-being, with the frequency and duration of marginal spells.
    sampling: sequential
    presampling: none
    network: dc
    shortcut: auto
    defaults: {well_being: true, max_samples: 200000}

Gaussian capacity and load:
  ce-is:
    description: Cross-entropy importance sampling of Gaussian capacity and load.
    sampling: independent
    presampling: gaussian-ce
    network: dc
    shortcut: auto

  ece-is:
    description: Enhanced ce-is, which is led by a smooth indicator of failure.
    sampling: independent
    presampling: ece
    network: dc
    shortcut: auto

  sis:
    description: Sequential importance sampling of Gaussian capacity and load.
    sampling: independent
    presampling: sis
    network: dc
    shortcut: auto

  subset:
    description: Subset simulation of Gaussian capacity and load.
    sampling: independent
    presampling: subset
    network: dc
    shortcut: auto

The loadability paper's variants of smcs:
  smcs-lp:
    description: Like smcs, but solves a linear program (LP) for every state. A slow reference.
    sampling: sequential
    presampling: none
    network: dc
    shortcut: none

  smcs-tau:
    description: Like smcs-lp, but solves an LP only if a power flow violates a limit (MCSτ).
    sampling: sequential
    presampling: none
    network: dc
    shortcut: power-flow

  smcs-rho:
    description: Like smcs-tau, but skips the loads within a loadability found by LP (MCSρ).
    sampling: sequential
    presampling: none
    network: dc
    shortcut: loadability-lp

  smcs-rho-hat:
    description: Like smcs-rho, but finds the loadability by a formula (MCSρ̂).
    sampling: sequential
    presampling: none
    network: dc
    shortcut: loadability-analytic

  ce-smcs:
    description: Like smcs, with importance sampling by the cross-entropy method (CEMCSρ̂).
    sampling: sequential
    presampling: ce
    network: dc
    shortcut: auto

  ce-rho-smcs:
    description: Like ce-smcs, but led by loadability, which suits rarer shortfalls (CEρ̂MCSρ̂).
    sampling: sequential
    presampling: ce-loadability
    network: dc
    shortcut: auto

The tensor paper's variants of ac-smcs:
  ac-smcs-opf:
    description: Like ac-smcs, but solves an optimal power flow (OPF) for every state (NLMCSτ′).
    sampling: sequential
    presampling: none
    network: ac
    shortcut: none
    defaults: {cov: 0.05}

  ac-smcs-tau:
    description: Solves an AC OPF only if a tensor power flow violates a limit (NLMCSτ).
    sampling: sequential
    presampling: none
    network: ac
    shortcut: power-flow
    defaults: {cov: 0.05}

  ac-smcs-tensor:
    description: Like ac-smcs-tau, with a predictor-corrector from load to load (NLMCSρ̂).
    sampling: sequential
    presampling: none
    network: ac
    shortcut: tensor
    defaults: {cov: 0.05}

The state-similarity paper's methods in AC:
  ac-mcs:
    description: Like mcs, but in AC, with an optimal power flow by Ipopt for every state.
    sampling: independent
    presampling: none
    network: ac
    shortcut: none
    defaults: {cov: 0.05, frequency: false}

  ac-ss-mcs:
    description: Like ac-mcs, but faster, as it reuses the solutions of similar states.
    sampling: independent
    presampling: none
    network: ac
    shortcut: auto
    defaults: {cov: 0.05, frequency: false}

  ac-ce-mcs:
    description: Like ce-mcs, but in AC, with an optimal power flow by Ipopt for every state.
    sampling: independent
    presampling: ce
    network: ac
    shortcut: none
    defaults: {cov: 0.05, frequency: false, presamples: 2000}

  ac-ss-ce-mcs:
    description: Like ac-ce-mcs, but faster, as it reuses the solutions of similar states.
    sampling: independent
    presampling: ce
    network: ac
    shortcut: auto
    defaults: {cov: 0.05, frequency: false, presamples: 2000}

  ac-enum:
    description: Like enum, but in AC, with an optimal power flow by Ipopt for every state.
    sampling: enumeration
    presampling: none
    network: ac
    shortcut: none

  ac-ss-enum:
    description: Like ac-enum, but faster, as it reuses the solutions of similar states.
    sampling: enumeration
    presampling: none
    network: ac
    shortcut: auto

  ac-iise:
    description: Like iise, but in AC, with an optimal power flow by Ipopt for every state.
    sampling: impact-increment
    presampling: none
    network: ac
    shortcut: none

  ac-ss-iise:
    description: Like ac-iise, but faster, as it reuses the solutions of similar states.
    sampling: impact-increment
    presampling: none
    network: ac
    shortcut: auto
