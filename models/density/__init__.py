"""A model with its priors and data: the coordinates, the likelihood and the PyMC model."""
