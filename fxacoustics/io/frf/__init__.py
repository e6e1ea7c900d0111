"""Files of measured FRFs and mode shapes: universal files, tables and arrays."""
