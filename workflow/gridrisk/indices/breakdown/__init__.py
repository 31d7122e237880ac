"""When and why load is shed. Chunks gather `sums` and `events`; only the `tables` need polars."""
