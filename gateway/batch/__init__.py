"""Writes one row of a CSV file to each tag that is presented."""
