hours: 240
