"""Equations of motion and starting velocities."""
