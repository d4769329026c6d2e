"""Serial, TCP and hidraw ports behind one small interface."""
