"""Speed and footprint of the installed service, against its targets: `make bench`."""
