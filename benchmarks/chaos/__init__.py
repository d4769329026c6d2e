"""The real process under random faults, judged against what the simulators really did."""
