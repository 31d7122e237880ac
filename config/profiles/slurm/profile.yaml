# Submit presampling and chunks to SLURM. Put your partition and account in a profile of your own,
# and name it after this one (docs/guides/cluster.md).
snakefile: ../../../Snakefile
executor: slurm
jobs: 100
local-cores: 2
# Each retry asks for twice the time and memory.
retries: 2
latency-wait: 60
# Otherwise a shell would expand $ and ` in the names of folders.
slurm-pass-command-as-script: true
slurm-jobname-prefix: gridrisk
# The rest is as in the local profile, which gives the reasons.
keep-going: true
rerun-triggers: mtime
nolock: true
ignore-incomplete: true
scheduler: greedy
show-failed-logs: true
quiet: [host, reason]
