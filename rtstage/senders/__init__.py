"""Whatever plays the headband's part: the simulator, replay, emulators and the relay."""
