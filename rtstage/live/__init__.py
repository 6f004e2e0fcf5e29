"""A live night: joins a source, the engine and the outputs."""
