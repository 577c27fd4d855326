"""What kinds share: windows, estimators, decompositions, inference and tables."""
