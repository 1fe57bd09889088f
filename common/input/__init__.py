"""Decks, keyword tables and starting configurations."""
