"""Ctrl-C stops every long call, and the library works afterwards."""

import os

import pytest

from support.child import run_child
from support.long_calls import LONG_CALLS

# The limits are in processor time, which a busy machine does not stretch. Left alone, each call needs seconds.
SCRIPT = """
import os, signal, threading, time, warnings
from support.long_calls import LONG_CALLS, load_solvers

warnings.simplefilter("ignore", sr.SpinriskWarning)
signal.signal(signal.SIGINT, signal.default_int_handler)
load_solvers()
call, large = LONG_CALLS[{name!r}](), random_dispatch(1000)
before = sr.cgrr(large).upper
due = time.process_time() + 0.3

def press():
    while time.process_time() < due:
        time.sleep(0.005)
    os.kill(os.getpid(), signal.SIGINT)

threading.Thread(target=press, daemon=True).start()
try:
    call()
except KeyboardInterrupt:
    time.sleep(0.05)  # Work left running would show in the processor time.
    late = time.process_time() - due
else:
    raise AssertionError("the call swallowed Ctrl-C, or was too short to test it")
assert late < 0.5, f"it worked on for {{late:.1f}} s"
assert sr.cgrr(large).upper == before
"""


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize("name", LONG_CALLS)
def test_ctrl_c(name):
    assert run_child(SCRIPT.format(name=name), SPINRISK_THREADS="2").stderr == ""


@pytest.mark.skipif(os.name != "posix", reason="sets an alarm")
def test_the_exception_of_any_handler_comes_through():
    child = run_child("""
        import signal
        from support.long_calls import LONG_CALLS

        def give_up(*_):
            raise TimeoutError("mine")

        call = LONG_CALLS["Evaluator.cgrr_many"]()
        signal.signal(signal.SIGALRM, give_up)
        signal.setitimer(signal.ITIMER_REAL, 0.2)
        try:
            call()
        except TimeoutError as error:
            print(error)
    """)
    assert child.stdout == "mine\n"


def test_the_interpreter_exits_while_a_daemon_thread_is_in_a_call():
    child = run_child("""
        import threading, time
        from support.long_calls import LONG_CALLS

        threading.Thread(target=LONG_CALLS["Evaluator.cgrr_many"](), daemon=True).start()
        threading.Thread(target=LONG_CALLS["simulate, plain"](), daemon=True).start()
        due = time.process_time() + 0.3
        while time.process_time() < due:
            time.sleep(0.005)
    """)
    assert child.stderr == ""
