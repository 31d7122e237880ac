"""Finding a better density to sample from, by calling an evaluator in a loop."""
