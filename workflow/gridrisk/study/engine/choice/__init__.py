"""How the method `auto` chooses (docs/algorithms/choosing.md)."""
