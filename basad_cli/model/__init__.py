"""The statistics: arrays in, arrays out. Nothing here knows a file, a name or a console."""
