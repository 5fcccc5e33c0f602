"""The one study that the page shows, with its answers and the jobs that make them.

Every tab draws what `view` gives. An answer keeps the inputs that made it, so that it
is known to be out of date.
"""

import shutil
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from luikax.app import uploads
from luikax.app.study import Study, blank, edited, inputs_of, with_tables
from luikax.app.worker import Worker
from luikax.errors import InputError

JOBS = ("fit", "predict", "optimise")
_STOPPED = {"message": "Stopped. Nothing is lost.", "field": None}
_MARGIN = 10  # K beyond the runs, within which a programme is first offered
_USUAL_TARGET = "20"  # % wb


class Desk:
    def __init__(self, root: Path) -> None:
        self.uploads, self.results = root / "uploads", root / "results"
        self.uploads.mkdir()
        self.results.mkdir()
        self.study = blank()
        # By job: its last answer; its last problem, with those inputs; and its start.
        self.answers: dict[str, dict[str, Any]] = {}
        self._problems: dict[str, tuple[str, dict[str, Any]]] = {}
        self._started: dict[str, float] = {}
        self._preview: dict[str, Any] = {}
        self.revision = 0
        self._lock = threading.RLock()
        self._reader = Worker("luikax.app.preview", self.uploads)
        # One for each job, so that to stop one spares the others.
        self._workers = {
            job: Worker("luikax.app.answers", self.uploads) for job in JOBS
        }
        self._reader.start()
        self._workers["fit"].start()

    def view(self) -> dict[str, Any]:
        with self._lock:
            answers = {
                job: answer | {"is_current": self._is_current(job)}
                for job, answer in self.answers.items()
            }
            problems = {
                job: problem
                for job, (inputs, problem) in self._problems.items()
                if inputs == self._inputs(job)
            }
            return {
                "revision": self.revision,
                "study": self.study,
                "preview": self._preview,
                "answers": answers,
                "problems": problems,
                "running": list(self._started),
            }

    def progress(self) -> dict[str, str]:
        return {
            job: f"{time.monotonic() - start:.0f} s: "
            f"{self._workers[job].progress or 'working'}"
            for job, start in dict(self._started).items()
        }

    def change(self, how: Callable[[Study], Study]) -> None:
        with self._lock:
            before, self.study = self.study, how(self.study)
            if inputs_of(before, "fit") != inputs_of(self.study, "fit"):
                self._preview = self._reader.do("preview", self.study)
            self.revision += 1
            self._predict_if_due()

    def add_file(self, name: str, content: IO[bytes]) -> None:
        """A file that the study has already gets no more tables."""
        with self._lock:
            name = uploads.keep(self.uploads, name, content, self._files())
            found = self._reader.do("sheets_in", name)
            if "problem" in found:
                raise InputError(found["problem"]["message"])
            titles = [] if name in self._files() else found["likely"]
            study = edited(self.study, ["sheets", name], found["sheets"])
            self.change(lambda _: with_tables(study, name, titles))

    def clear(self) -> None:
        """Start a new study."""
        with self._lock:
            for job in JOBS:
                self.stop(job)
            self.answers, self._problems = {}, {}
            self.change(lambda _: blank())

    def start(self, job: str) -> None:
        with self._lock:
            if job in self._started:
                return
            if job != "fit" and not self.answers.get("fit", {}).get("sliders"):
                raise InputError(
                    "There is no fitted model. Choose a material, and fit."
                )
            self._started[job] = start = time.monotonic()
            self._problems.pop(job, None)
            self.revision += 1
            of_fit = self.results / self.answers.get("fit", {}).get("folder", "")
            arguments = (job, start, self.study, self._inputs(job), of_fit)
            threading.Thread(target=self._work, args=arguments, daemon=True).start()

    def stop(self, job: str) -> None:
        with self._lock:
            if self._started.pop(job, None) is not None:
                self._workers[job].stop()
                self._problems[job] = (self._inputs(job), _STOPPED)
                self.revision += 1

    def close(self) -> None:
        self._started.clear()
        for worker in (self._reader, *self._workers.values()):
            worker.stop()

    def _work(
        self, job: str, start: float, study: Study, inputs: str, of_fit: Path
    ) -> None:
        folder = self.results / str(uuid.uuid4())
        folder.mkdir()
        answer = {}
        if self._started.get(job) == start:
            answer = self._workers[job].do(job, study, folder, of_fit)
        with self._lock:
            if self._started.get(job) != start:  # it was stopped
                return
            del self._started[job]
            if "problem" in answer:
                self._problems[job] = (inputs, answer["problem"])
            else:
                if job == "predict" and job in self.answers:
                    shutil.rmtree(self.results / self.answers[job]["folder"], True)
                self.answers[job] = answer | {"folder": folder.name, "inputs": inputs}
            is_fit = job == "fit" and "problem" not in answer
            self.change(lambda now: _ready_for(now, answer) if is_fit else now)

    def _predict_if_due(self) -> None:
        if not self.answers.get("fit", {}).get("sliders"):
            self.answers = {job: e for job, e in self.answers.items() if job == "fit"}
            return
        tried = [self.answers.get("predict", {}).get("inputs")]
        with suppress(KeyError):
            tried.append(self._problems["predict"][0])
        if self._inputs("predict") not in tried:
            self.start("predict")

    def _inputs(self, job: str) -> str:
        fit = "" if job == "fit" else self.answers.get("fit", {}).get("folder", "")
        return fit + inputs_of(self.study, job)

    def _is_current(self, job: str) -> bool:
        return all(self.answers[e]["inputs"] == self._inputs(e) for e in ("fit", job))

    def _files(self) -> set[str]:
        return {table["file"] for table in self.study["tables"].values()}


def _ready_for(study: Study, fit: dict[str, Any]) -> Study:
    """The study with a value on each slider of a new fit, and on no other."""
    if not fit["sliders"]:
        return study
    typed = study["new_run"]
    new_run = dict.fromkeys(typed, "") | {"target": typed["target"]}
    if fit["knows_moisture"] and not (typed["target"] or study["units"]["target"]):
        new_run["target"] = _USUAL_TARGET
    for slider in fit["sliders"]:
        value = slider["value"]
        with suppress(ValueError):
            steps = round(float(typed[slider["name"]]) / slider["step"])
            value = min(max(steps * slider["step"], slider["min"]), slider["max"])
        new_run[slider["name"]] = f"{value:.6g}"
    coldest, hottest = fit["sliders"][0]["measured"]
    ends = {"lowest": coldest - _MARGIN, "highest": hottest + _MARGIN}
    offered = {key: study["programme"][key] or f"{ends[key]:.0f}" for key in ends}
    return study | {"new_run": new_run, "programme": study["programme"] | offered}


@contextmanager
def temporary_desk() -> Iterator[Desk]:
    with tempfile.TemporaryDirectory(prefix="luikax-") as root:
        desk = Desk(Path(root))
        try:
            yield desk
        finally:
            desk.close()
