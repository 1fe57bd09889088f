"""Potentials, their parameters and their pair loops."""
