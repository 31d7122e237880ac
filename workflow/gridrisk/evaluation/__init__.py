"""Evaluators: they find what each state sheds, and know no probabilities."""
