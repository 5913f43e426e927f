"""A sample's log-likelihood under any PyMC distribution. `potentials` is the way in."""
