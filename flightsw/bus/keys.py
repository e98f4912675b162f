"""CURVE keys: a folder of ZeroMQ certificates, one pair for the flight and one for its clients."""

from pathlib import Path

from zmq.utils import z85

from flightsw.errors import InputError


def make_keys(folder: Path) -> None:
    """Write server.key, server.key_secret, client.key and client.key_secret."""
    from zmq.auth import create_certificates

    if existing := next(folder.glob("*.key*"), None):
        raise InputError(f"{existing} exists. Choose another folder, or remove the old keys")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in ("server", "client"):
            (folder / f"{name}.key_secret").touch(mode=0o600)
            create_certificates(folder, name)
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}") from None


def read_key(folder: Path, name: str) -> tuple[bytes, bytes]:
    """The public key in a certificate, and the secret one if `name` says that it has one."""
    from zmq.auth import load_certificate

    try:
        public, secret = load_certificate(folder / name)
        if any(
            len(z85.decode(key or b"")) != 32 for key in (public, secret)[: 1 + ("secret" in name)]
        ):
            raise ValueError
    except (OSError, ValueError, KeyError):
        raise InputError(
            f"{folder / name}: missing, or not a key. `flightsw keys DIR` makes a set"
        ) from None
    return public, secret or b""
