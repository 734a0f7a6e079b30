"""Long calls of a kernel that Ctrl-C can still stop.

Python acts on a signal only between its own instructions. So a long call goes to another thread, and this one waits.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future

_waited_for = threading.local()


def processor_time() -> float:
    """Seconds that this thread has used, with those of the calls that it has waited for."""
    return time.thread_time() + getattr(_waited_for, "seconds", 0.0)


def run_interruptibly(call: Callable[[], None], cancel: Callable[[], None]) -> None:
    """Make a call that releases the GIL. If the wait is interrupted, `cancel` tells the call to end early."""
    seconds: Future[float] = Future()

    def work() -> None:
        try:
            call()
            seconds.set_result(time.thread_time())
        except BaseException as error:
            seconds.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    try:
        thread.start()
        while thread.is_alive():
            thread.join(0.1)  # on Windows, a wait without a limit is deaf too
    except BaseException:
        cancel()
        raise
    _waited_for.seconds = getattr(_waited_for, "seconds", 0.0) + seconds.result()
