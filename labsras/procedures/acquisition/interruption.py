"""Stopping for SIGTERM or a closed terminal as for Ctrl-C, and not for the computer's sleep."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from labsras.procedures.acquisition.power import closing_console_raises, kept_awake

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_received: list[int] = []


@contextmanager
def interruptible(*, awake: bool = True) -> Iterator[None]:
    """Raise KeyboardInterrupt for signals that would otherwise kill the process on the spot.

    With `awake`, the computer does not go to sleep meanwhile.
    """
    numbers = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
    usual = (signal.SIG_DFL, signal.default_int_handler)
    taken = {n: signal.getsignal(n) for n in numbers if _on_main() and signal.getsignal(n) in usual}
    try:
        for number in taken:
            signal.signal(number, _interrupt)
        with ExitStack() as stack:
            if taken:
                # SIGINT comes first, and only it wakes a sleeping Python on Windows.
                stack.enter_context(closing_console_raises(next(iter(taken))))
            if awake:
                stack.enter_context(kept_awake())
            yield
    finally:
        for number, handler in taken.items():
            signal.signal(number, handler)
        if taken:
            _received.clear()


def heed_interruption() -> None:
    """Raise again for a signal that came in a finaliser, where Python drops exceptions."""
    if _received and _on_main():
        raise KeyboardInterrupt


def _interrupt(number: int, frame: object) -> None:
    _received.append(number)
    raise KeyboardInterrupt


def _on_main() -> bool:
    return threading.current_thread() is threading.main_thread()
