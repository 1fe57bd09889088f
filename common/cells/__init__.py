"""Periodic cells, the atoms in them, and starting lattices."""
