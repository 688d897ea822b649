import os
import subprocess
import sys

import psutil

from lyapsos.bench.process import run_limited

RECEIVE = "from lyapsos.bench.process import received_line; line = received_line(); "


def test_a_launcher_is_charged_for_its_child_and_both_are_stopped(tmp_path):
    note = tmp_path / "pid"
    work = (
        "import os, pathlib, sys, time; pathlib.Path(sys.argv[1]).write_text(str(os.getpid())); "
        "x = b'1' * 10**8; time.sleep(60)"
    )
    launch = "import subprocess, sys; subprocess.run([sys.executable, '-c', *sys.argv[1:]])"
    figures = run_limited([sys.executable, "-c", launch, work, str(note)], "", 30, 0.08)
    assert figures["status"] == "memory"
    assert has_ended(int(note.read_text()))


def has_ended(pid):
    try:
        psutil.Process(pid).wait(0.3)
    except psutil.TimeoutExpired:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        pass
    return True


def test_a_command_gets_its_line_and_no_thread_waits_on_its_input():
    code = RECEIVE + "import json, sys; print(json.dumps({'got': line, 'rest': sys.stdin.read()}))"
    line = "θ" * 100_000
    figures = run_limited([sys.executable, "-c", code], line, 30, 1)
    assert (figures["got"], figures["rest"]) == (line, "")


def test_a_command_ends_with_its_starter():
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as starter:
        code = RECEIVE + "import time; print(flush=True); time.sleep(60)"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-c", code], **pipes) as command:
            command.stdin.write(f"{starter.pid}\n".encode())
            command.stdin.close()
            assert command.stdout.readline() == os.linesep.encode()
            assert command.poll() is None
            starter.communicate(b"\n")
            assert command.wait(30) == 1
