"""The stages of a search: plan a round, evaluate trials, and write the answer."""
