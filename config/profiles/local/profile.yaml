# Run on this machine.
snakefile: ../../../Snakefile
cores: all
retries: 1
keep-going: true
# The keys in the paths already cover cases, settings and code.
rerun-triggers: mtime
# The workflow has a lock that no crash leaves behind, and it checks the files that it finds.
nolock: true
ignore-incomplete: true
# All jobs are alike, so solving for their best order, or weighing every one, only costs time.
scheduler: greedy
scheduler-subsample: 32
show-failed-logs: true
quiet: [host, reason]
