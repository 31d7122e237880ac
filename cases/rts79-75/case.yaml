source: RTS-79 with every load at 75% in every hour, which makes shortfalls rare.
extends: rts79
load_scale: 0.75
