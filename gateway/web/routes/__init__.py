"""The HTTP routes, one module for each group. All of them run on the web server's loop."""
