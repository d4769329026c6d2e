"""Lending at a desk: a member's fob and then some items."""
