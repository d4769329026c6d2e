"""The tag list: its entries, their file, and CSV in and out."""
