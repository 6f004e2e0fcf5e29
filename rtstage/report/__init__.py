"""The morning report, and the drawing that evaluation shares."""
