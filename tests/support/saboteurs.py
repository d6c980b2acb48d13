"""Functions that misbehave on a worker or in a decoder. They live here so that those can import them."""

import os
import signal


def die_once(mark, function, *args):
    """Do the task, then kill the worker before it can say so; only the first time."""
    result = function(*args)
    try:
        mark.touch(exist_ok=False)
    except FileExistsError:
        return result
    os.kill(os.getpid(), signal.SIGKILL)


def crash_on_the_second(samples):
    if samples.time.dt.day[0] == 2:
        os.kill(os.getpid(), signal.SIGSEGV)
    return samples


def spin():
    while True:
        pass


def poison():
    os.environ["POISONED"] = "1"


def crash_if_poisoned():
    return os.abort() if "POISONED" in os.environ else "sound"
