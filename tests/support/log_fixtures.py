import logging

import pytest


@pytest.fixture
def warnings():
    """The lines logged so far."""
    lines, handler = [], logging.Handler(logging.WARNING)
    handler.emit = lambda record: lines.append(record.getMessage())
    logging.getLogger("pipeline").addHandler(handler)
    yield lines
    logging.getLogger("pipeline").removeHandler(handler)
