"""One module for each file format. `detect` tells them apart by content."""
