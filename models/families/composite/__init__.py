"""Models made from models: regression, groups, competing causes, mixtures, cure and thresholds."""
