"""Variances and correlations that follow past shocks: GARCH, GJR and DCC."""
