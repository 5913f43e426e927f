"""A model with its priors and data: coordinates, the terms of the likelihood, and the PyMC model."""
