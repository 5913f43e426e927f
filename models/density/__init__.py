"""A family with its priors, and its likelihood and posterior as functions on arrays."""
