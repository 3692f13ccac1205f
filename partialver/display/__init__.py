"""Blocks, and their setting as text and HTML. Nothing here knows a result class."""
