"""Commands: one file a group, and `table` that lists them."""
