"""ISO 15693 tags."""
