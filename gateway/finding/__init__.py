"""Finding out which readers are plugged in, for `init` and for the web page."""
