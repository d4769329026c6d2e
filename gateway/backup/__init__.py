"""One file with a gateway's configuration and state: making it, and restoring from it."""
