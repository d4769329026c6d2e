"""What tags are, and how to read, write, lock and verify each kind."""
