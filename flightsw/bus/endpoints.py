"""Default addresses, where the command line can have them without loading anything else."""

__all__ = ["COMMAND_ENDPOINT", "ENDPOINT", "INPUT_ENDPOINT", "SOURCE_ENDPOINT"]

ENDPOINT = "tcp://127.0.0.1:9872"
COMMAND_ENDPOINT = "tcp://127.0.0.1:9874"
SOURCE_ENDPOINT = "tcp://127.0.0.1:9873"
INPUT_ENDPOINT = "tcp://127.0.0.1:9875"
