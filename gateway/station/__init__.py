"""One reader at work: its connection, the tags present, and its commands."""
