# A method is a named row of four choices. A row may also carry `defaults`: settings that apply
# unless the user gives them.

smcs:
  description: Every shortcut, cheapest first. The default.
  sampling: sequential
  presampling: none
  network: dc
  shortcut: auto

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
