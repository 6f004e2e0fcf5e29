"""From the paths on a command line to one feature table a night."""
