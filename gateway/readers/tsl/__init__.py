"""TSL's HF Bluetooth PUK and PPT8800 Triband, which share one protocol."""
