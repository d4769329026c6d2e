"""One module for each group of targets. Each yields the rows of one table."""
