"""A finished fit: its tables, its folder on disk, its predictions and its report."""
