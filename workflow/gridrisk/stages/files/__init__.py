"""The working files that jobs hand to each other."""
