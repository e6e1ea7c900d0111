"""What the file readers share: decoding, numbers, units, headings, columns and messages."""
