"""Asking the operating system not to end a job early: by sleeping, or as its console closes."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED = 0x80000000, 0x1
_LAST_EVENTS = (2, 5, 6)  # CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT
_GRACE_S = 5  # Windows gives no more
# BOOL handler(DWORD event)
_Handler = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(ctypes.c_int, ctypes.c_uint32)


@contextmanager
def kept_awake() -> Iterator[None]:
    """Keep an idle computer from sleeping, where it lets us. The screen may still go dark."""
    with ExitStack() as stack:
        if kernel := _kernel32():
            wanted = ctypes.c_uint32(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED)
            before = kernel.SetThreadExecutionState(wanted)
            stack.callback(kernel.SetThreadExecutionState, ctypes.c_uint32(before | _ES_CONTINUOUS))
        elif inhibitor := _inhibitor():
            # It holds for as long as `cat` runs, which ends with our pipe even if we are killed.
            with suppress(OSError):
                helper = subprocess.Popen(
                    [*inhibitor, "cat"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                )
                stack.enter_context(helper)
                stack.callback(helper.terminate)
        yield


@contextmanager
def closing_console_raises(number: int) -> Iterator[None]:
    """On Windows, raise a signal when the console is closed, and let the block wind up.

    Windows ends the process as soon as a handler returns. Python's own only sets a flag.
    """
    kernel, wound_up = _kernel32(), threading.Event()
    if not kernel:
        yield
        return

    def handle(event: int) -> bool:
        """Windows calls it in a thread of its own. False passes the event on."""
        if event not in _LAST_EVENTS:
            return False
        signal.raise_signal(number)
        wound_up.wait(_GRACE_S)
        return True

    handler = _Handler(handle)
    kernel.SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        wound_up.set()  # first, since removing a handler may wait for it to return
        kernel.SetConsoleCtrlHandler(handler, False)


def _kernel32() -> Any:
    return ctypes.windll.kernel32 if hasattr(ctypes, "windll") else None


def _inhibitor() -> list[str]:
    if sys.platform == "darwin":
        return ["caffeinate", "-i"]
    # On Linux it is the desktop that suspends an idle computer. Over SSH we may not forbid it.
    if os.environ.get("XDG_CURRENT_DESKTOP"):
        return ["systemd-inhibit", "--what=idle:sleep", "--who=labsras", "--why=A job is running"]
    return []
