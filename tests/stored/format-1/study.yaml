# A study, its case and its first result, as version 0.1 took and wrote them. Every later version
# must open them, so they are never regenerated.
cases: [tiny]
methods:
  - smcs
  - name: plate
    description: No network.
    sampling: sequential
    presampling: none
    network: copper
    shortcut: auto
    defaults: {max_samples: 1000}
network: null
shedding: proportional
islands: count
seed: 1
state_log: true
samples: 5
min_samples: 100
chunk_size: null
