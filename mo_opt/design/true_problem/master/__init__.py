"""The MIPs that bound every design's risk, their lazy rows, and their search."""
