# The default study. Any setting of docs/reference/settings.md may be added.
cases: [rts79]
methods: [smcs]
cov: 0.01
