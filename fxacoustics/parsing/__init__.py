"""What all text formats share: decoding, numbers, units, headings and columns."""
