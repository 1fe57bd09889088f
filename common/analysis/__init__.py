"""Averages with errors, structure and time correlations."""
