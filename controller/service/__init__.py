"""The gateway service. It only moves values: read, freeze, decide, write, record."""
