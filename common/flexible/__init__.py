"""Flexible molecules: internal coordinates, the forces that depend on them, and constraints on them."""
