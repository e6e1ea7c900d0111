"""Files for ParaView: fields at nodes and on cells, and series in time."""
