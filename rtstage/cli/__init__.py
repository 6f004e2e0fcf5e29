"""`*_commands` declare the options and load nothing heavy. The other modules do the work."""
