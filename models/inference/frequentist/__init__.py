"""Estimators that use no prior."""
