"""Choosing a life test before it is run."""
