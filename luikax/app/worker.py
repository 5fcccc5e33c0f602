"""A process that does the page's jobs, one at a time.

Compiled code cannot be interrupted, so a job is stopped by ending its process. The
uploads are its working folder, so messages and reports name a file as the user does.
"""

import multiprocessing
import os
import signal
import threading
import time
import traceback
from importlib import import_module
from pathlib import Path
from typing import Any

from luikax.app import fields
from luikax.errors import LuikaxError
from luikax.runtime import progress
from luikax.spelling import spelt_by

_PULSE = 0.2  # seconds between reports of progress
_LONGEST_LINE = 400  # bytes


class Worker:
    """A process whose jobs are one module's functions, which return dicts."""

    def __init__(self, module: str, folder: Path) -> None:
        self._module = module
        self._folder = folder
        self._context = multiprocessing.get_context("spawn")
        self._turn = threading.Lock()
        self._process: Any = None
        self._line: Any = None

    def start(self) -> None:
        """Start the process now, so that a first job need not wait for it."""
        # With no lock, since a process that is ended could leave one held.
        self._line = self._context.Array("c", _LONGEST_LINE, lock=False)
        self._pipe, its_end = self._context.Pipe()
        arguments = (self._module, self._folder, its_end, self._line)
        self._process = self._context.Process(target=_work, args=arguments, daemon=True)
        self._process.start()
        its_end.close()

    @property
    def progress(self) -> str:
        return self._line.value.decode(errors="ignore") if self._line else ""

    def do(self, job: str, *arguments: Any) -> dict[str, Any]:
        with self._turn:
            if not (self._process and self._process.is_alive()):
                self.start()
            try:
                self._pipe.send((job, arguments))
                return dict(self._pipe.recv())
            except (EOFError, OSError):
                self._process.join()
                return _failure("The computation ended, perhaps for lack of memory.")

    def stop(self) -> None:
        """End the job in hand."""
        if self._process and self._process.pid:
            self._process.kill()
            self._process.join()


def _work(module: str, folder: Path, pipe: Any, line: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server to answer
    jobs = import_module(module)
    os.chdir(folder)
    threading.Thread(target=_report, args=(line,), daemon=True).start()
    while True:
        job, arguments = pipe.recv()
        try:
            with spelt_by(fields.as_field):
                answer = getattr(jobs, job)(*arguments)
        except LuikaxError as error:
            answer = {"problem": fields.problem(error)}
        except Exception as error:
            traceback.print_exc()
            name = type(error).__name__
            answer = _failure(f"luikax failed ({name}). The terminal has the details.")
        pipe.send(answer)


def _report(line: Any) -> None:
    """Pass the progress on, and end the process if the server has gone."""
    server = multiprocessing.parent_process()
    while server is not None and server.is_alive():
        line.value = progress.current().encode()[: _LONGEST_LINE - 1]
        time.sleep(_PULSE)
    os._exit(0)


def _failure(message: str) -> dict[str, Any]:
    return {"problem": {"message": message, "field": None}}
