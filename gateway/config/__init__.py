"""TOML and the environment to typed settings."""
