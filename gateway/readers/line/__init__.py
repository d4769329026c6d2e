"""Any reader that prints one id a line."""
