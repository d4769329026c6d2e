"""What has happened: events, commands that changed something, and changes to the tag list."""
