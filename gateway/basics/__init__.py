"""What every layer uses: errors, lenient value types and safe text."""
