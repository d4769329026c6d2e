"""SkyeTek modules that speak SkyeTek Protocol v3."""
