"""One channel of any recording, in microvolts."""
