"""Delimited text below the level of tables: encodings, dialects, cells and the compiled scanner."""
