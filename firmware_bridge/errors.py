"""What can go wrong, split by whether waiting may help."""


class BridgeError(Exception):
    """The device cannot be used. The message names the cause and the next step."""


class Disconnected(BridgeError):
    """The port is missing, has gone away, or has nothing answering on it. Worth trying again."""
