"""The local way in: a Unix socket in the state folder, which the command line uses."""
