"""Calibrations and capacity credits, as they are asked for and checked."""
