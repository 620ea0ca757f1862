"""Bytes as printable ASCII, which no server, mail program or change of line ends alters: five characters for four."""

import numpy as np

_BASE = 85
_DIGITS = np.array([code for code in range(ord("%"), ord("z") + 1) if code != ord("<")], np.uint8)


def as_text(data: bytes) -> str:
    """Little-endian words, highest digit first. With no "<", nothing in it can close an element."""
    words = np.frombuffer(data + bytes(-len(data) % 4), "<u4")
    digits = np.column_stack([_DIGITS[words // _BASE**place % _BASE] for place in range(4, -1, -1)])
    return digits.tobytes().decode("ascii")
