"""Doors that decide by themselves, with no broker."""
