"""The parts that several studies use."""
