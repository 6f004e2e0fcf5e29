"""Where results go. No output may block staging."""
