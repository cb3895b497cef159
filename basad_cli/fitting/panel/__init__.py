"""From the fits of a response to its panels. `basad_cli/panel/` adds cross-validation, and makes a result of it."""
