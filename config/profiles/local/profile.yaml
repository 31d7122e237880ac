# Run on this machine.
snakefile: ../../../Snakefile
cores: all
# The keys in the paths already cover cases, settings and code.
rerun-triggers: mtime
rerun-incomplete: true
# All jobs are alike, so solving for their best order only costs time.
scheduler: greedy
show-failed-logs: true
quiet: [host, reason]
