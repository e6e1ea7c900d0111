"""What all file formats share: decoding, numbers, columns and atomic writes."""
