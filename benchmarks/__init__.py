"""Long runs that measure the service: speed, faults at random, and fuzzing."""
