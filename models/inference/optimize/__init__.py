"""Maxima of the likelihood and of the posterior, and derivatives of quantities there."""
