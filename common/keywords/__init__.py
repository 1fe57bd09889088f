"""The keywords of each family of programs."""
