"""Run fmagap, and disturb it just before one operation on its store.

python interfere.py ACTION OPERATION KEY_PATTERN NTH ARGUMENT...
"""

import os
import re
import resource
import signal
import sys
import threading

from fmagap.store import open_store
from fmagap_pipeline.cli import main

action, operation, pattern, nth, *arguments = sys.argv[1:]
index = arguments[arguments.index("-o") + 1] if "-o" in arguments else arguments[1]
backend = type(open_store(index))
original, matches = getattr(backend, operation), []


def interrupt():
    os.kill(os.getpid(), signal.SIGINT)
    threading.Event().wait()  # like a long kernel, this task does not stop by itself


def pause():
    print("paused", flush=True)
    sys.stdin.readline()


ACTIONS = {
    "kill": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "interrupt": interrupt,
    "pause": pause,
    # From here on, the operating system refuses to write more than a few bytes to any file.
    "fill": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (16, 16)),
}


def disturbed(store, key, *rest, **options):
    if re.fullmatch(pattern, key):
        matches.append(key)
        if len(matches) == int(nth):
            ACTIONS[action]()
    return original(store, key, *rest, **options)


setattr(backend, operation, disturbed)
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
sys.argv[1:] = arguments
sys.exit(main())
