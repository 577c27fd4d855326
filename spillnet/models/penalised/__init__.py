"""Elastic-net VARs."""
