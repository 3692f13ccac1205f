"""Read the files that people really save."""
