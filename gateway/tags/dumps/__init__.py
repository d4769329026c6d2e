"""Whole tags: their file formats, and copying them from and to a tag."""
