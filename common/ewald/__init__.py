"""The Ewald sum for point charges."""
