"""Simulation of life tests, thousands at a time. `replay` is the way in."""
