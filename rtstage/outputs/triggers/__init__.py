"""Running the user's commands when a stage is reached."""
