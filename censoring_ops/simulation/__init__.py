"""Simulation of life tests, thousands at a time. `replay` is the way in.

A batch's arrays have the shape (samples, rows), so a row of the samples is a column of the arrays,
and is called a column here. Samples need different numbers of rows, and the unused places are
padding, with a count of 0. A cell is a set of conditions, whose units share one distribution.
"""
