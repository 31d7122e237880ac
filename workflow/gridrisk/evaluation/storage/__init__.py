"""Stores and demand response, carried through sequential years."""
