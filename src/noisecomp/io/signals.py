"""Stretches of work in which Ctrl-C and its like must wait, or must not."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGIO)  # SIGIO: see cli/server.py


@contextlib.contextmanager
def _handled_by(handler: Any, numbers: list[signal.Signals]) -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers if is_main}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal to stop takes effect after the block."""
    caught: list[int] = []
    heeded = [n for n in _STOPS if signal.getsignal(n) not in (signal.SIG_IGN, None)]
    try:
        with _handled_by(lambda number, _: caught.append(number), heeded):
            yield
    finally:
        if caught:
            signal.raise_signal(caught[0])


def stoppable() -> contextlib.AbstractContextManager[None]:
    """For a long call into C++, during which Python runs no handler: a signal ends the process.

    Only our own command unwinds on SIGTERM. A caller's program is left as it is.
    """
    unwinding = [n for n in _STOPS if signal.getsignal(n) is signal.default_int_handler]
    return _handled_by(signal.SIG_DFL, unwinding if signal.SIGTERM in unwinding else [])
