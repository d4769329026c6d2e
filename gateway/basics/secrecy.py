"""Marks the exchanges that carry keys, so that a trace can mask them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

secret_requests: ContextVar[bool] = ContextVar("secret_requests", default=False)
secret_replies: ContextVar[bool] = ContextVar("secret_replies", default=False)


@contextmanager
def concealed(*, requests: bool = True, replies: bool = False) -> Iterator[None]:
    """Within this block, what this thread sends to its reader, or gets back, is secret."""
    for_requests = secret_requests.set(requests or secret_requests.get())
    for_replies = secret_replies.set(replies or secret_replies.get())
    try:
        yield
    finally:
        secret_replies.reset(for_replies)
        secret_requests.reset(for_requests)
