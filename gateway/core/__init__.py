"""The hub: readers, typed events and the table of commands. It knows none of its extensions."""
