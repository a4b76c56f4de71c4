"""Data files: CSV as spreadsheets and people write it, and the tables of reservoir decks."""
