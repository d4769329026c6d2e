"""The parts of `demo`."""
