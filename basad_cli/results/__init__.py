"""A finished fit: its summary, tables and model, its folder on disk, and its use on new samples."""
