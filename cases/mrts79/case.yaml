source: >-
  The modified RTS-79 of well-being studies: constant peak load, and every branch rating at 80%.
  Other work gives the name MRTS to a system with doubled load and generation; this is not that.
extends: rts79-peak
rating_scale: 0.8
