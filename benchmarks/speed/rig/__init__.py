"""What a measure runs on: programs, a broker, and simulators in their own process."""
