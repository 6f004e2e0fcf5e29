"""Sources of samples, and the timeline that they are placed on."""
