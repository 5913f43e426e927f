"""Priors: their forms, their defaults, and draws from them."""
