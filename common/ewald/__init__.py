"""The Ewald sum for point charges, and the choice of its parameters."""
