"""Whatever plays the headband's part: the simulator, replay and the serial relay."""
