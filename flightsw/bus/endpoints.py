"""Default addresses, where the command line can have them without loading anything else."""

__all__ = ["COMMAND_ENDPOINT", "ENDPOINT", "INPUT_ENDPOINT", "SOURCE_ENDPOINT"]

ENDPOINT = "tcp://127.0.0.1:9872"
"""Where a flight publishes, by default."""
COMMAND_ENDPOINT = "tcp://127.0.0.1:9874"
"""Where `flightsw run` takes commands, by default."""
SOURCE_ENDPOINT = "tcp://127.0.0.1:9873"
"""Where the `zmq` source listens, by default."""
INPUT_ENDPOINT = "tcp://127.0.0.1:9875"
"""Where `flightsw run` takes the input topics, by default."""
