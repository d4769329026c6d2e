"""RFID readers to MQTT. The modules are internal; docs/ describes the public interface."""

__version__ = "0.1.0"
