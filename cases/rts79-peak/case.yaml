source: RTS-79 with every load held at its annual peak (2,850 MW in all) for the 8,736 h.
extends: rts79
load: peak
