"""The syntax of decks, and the table of keywords."""
