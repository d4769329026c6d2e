"""The broker link, topics and payloads, the outbox, and Home Assistant discovery."""
