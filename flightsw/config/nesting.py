"""How deep values from a file or a wire may nest, so that they can be copied and shown."""

MAX_DEPTH = 32


def is_plain(value: object, depth: int = MAX_DEPTH) -> bool:
    """Whether lists and maps go no deeper than this, and every key is text."""
    if isinstance(value, dict):
        if not set(map(type, value)) <= {str}:
            return False
        value = list(value.values())
    if not isinstance(value, list):
        return True
    is_flat = {dict, list}.isdisjoint(map(type, value))
    return depth > 0 and (is_flat or all(is_plain(item, depth - 1) for item in value))
