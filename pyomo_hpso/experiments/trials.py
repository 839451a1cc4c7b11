"""Run seeded trials on any workers, saving each as it ends so that a comparison can resume."""

import hashlib
import json
import time
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_hpso.budget import Progress
from pyomo_hpso.core.methods import Method, PopulationMethod
from pyomo_hpso.core.own_code import AlgorithmError, described, sent_with_its_code
from pyomo_hpso.core.result import FORMAT_VERSION, Result, load_result, plain
from pyomo_hpso.core.run import versions
from pyomo_hpso.core.study import Study
from pyomo_hpso.data.files import PathLike, read_json, write_atomically
from pyomo_hpso.data.fleet import Fleet
from pyomo_hpso.data.network import Network
from pyomo_hpso.errors import InputError, InputWarning
from pyomo_hpso.experiments.edits import CodeDigests
from pyomo_hpso.parallel import Workers
from pyomo_hpso.swarm.methods import Parameters
from pyomo_hpso.swarm.task import Task
from pyomo_hpso.version import __version__


def trial_seed(seed: int, trial: int) -> int:
    """Trials get independent streams, and the k-th is the same however many are run."""
    return int(np.random.SeedSequence(seed, spawn_key=(trial,)).generate_state(1)[0])


@dataclass(frozen=True, eq=False)
class Trial:
    study: Study
    case: Network | Fleet
    options: dict[str, Any]
    method: Method
    number: int
    seed: int
    subfolder: str = ""
    """Where it is saved, in a folder that holds several comparisons."""

    def failed(self, account: str) -> Result:
        message = f"The trial raised {account}"
        return Result(
            self.study.name, self.case.name, "failed", message, self.method.name, self.seed, versions=versions()
        )


def run_trial(trial: Trial) -> Result:
    started, tasks = time.perf_counter(), list[Task]()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            result = trial.study(trial.case, method=_watched(trial.method, tasks), seed=trial.seed, **trial.options)
    except (Exception, SystemExit) as error:  # one method's fault must not cost the others their trials
        result = trial.failed(described((isinstance(error, AlgorithmError) and error.__cause__) or error))
        result.evaluations, result.seconds = sum(task.evaluations for task in tasks), time.perf_counter() - started
    result.loaded = None
    return result


def _watched(method: Method, tasks: list[Task]) -> Method:
    """The same method, which adds each of its tasks to the list, so that their counts outlive an exception."""
    if not isinstance(method, PopulationMethod):
        return method

    def search(task: Task, parameters: Parameters) -> object:
        tasks.append(task)
        return method.search(task, parameters)

    return replace(method, search=search)


def release_of(result: Result) -> str | None:
    return result.versions.get("pyomo_hpso")


def mixed_releases(results: Sequence[Result]) -> list[str]:
    """A warning if any trial was stored by another release, whose methods may differ."""
    counts = Counter(filter(None, map(release_of, results)))
    if counts.keys() <= {__version__}:
        return []
    each = ", ".join(f"{count} by release {release}" for release, count in sorted(counts.items()))
    return [f"The trials were run {each}, and this is release {__version__}. Methods may differ between releases."]


def _given(setting: object) -> object:
    return None if setting is False or setting == [] else setting


class TrialFolder:
    """A folder belongs to one comparison: `settings.json` says which, and `trials/` holds what has ended."""

    def __init__(self, path: PathLike) -> None:
        self._path = Path(path)
        self._manifest = self._path / "settings.json"
        self.saved: dict[str, Any] | None = None
        self.digests = CodeDigests()
        self.warnings: list[str] = []
        if self._manifest.is_file():
            self.saved = read_json(self._manifest)
            if not isinstance(self.saved, dict) or self.saved.get("format_version") != FORMAT_VERSION:
                raise InputError(
                    f"{self._manifest}: not the settings of a comparison that this release can read. Use another --out."
                )
        elif self._path.is_dir() and any(not entry.name.startswith(".") for entry in self._path.iterdir()):
            raise InputError(f"{path}: holds other files and no comparison. Give --out a new or empty folder.")

    def subfolder(self, name: str) -> "TrialFolder":
        return TrialFolder(self._path / name)

    def claim(self, settings: dict[str, Any]) -> None:
        """Methods and trials may be added later; anything else that differs would make them incomparable.

        An option that an earlier release did not have counts as left out.
        """
        settings = plain({"format_version": FORMAT_VERSION, **settings})
        if self.saved is None:
            write_atomically(self._manifest, json.dumps(settings | {"release": __version__}, indent=1))
            return
        for key in sorted((settings.keys() | self.saved.keys()) - {"release"}):
            if _given(settings.get(key)) != _given(self.saved.get(key)):
                before, now = (str(side.get(key))[:60] for side in (self.saved, settings))
                raise InputError(
                    f"{self._path} holds a comparison with other settings ({key} was {before}, and is now {now}). "
                    "Give the same settings to resume it, or another --out."
                )

    def _file(self, trial: Trial) -> Path:
        method, name = trial.method, trial.method.name
        if isinstance(method, PopulationMethod) and method.algorithm is not None:  # a user's name may be no file name
            name = f"own-{hashlib.sha256(name.encode()).hexdigest()[:12]}-{self.digests.of(method.algorithm)}"
        return self._path / trial.subfolder / "trials" / f"{name}-{trial.number:04d}.json"

    def load(self, trial: Trial) -> Result | None:
        """None unless it was saved, and by the same code if the method is a user's."""
        file = self._file(trial)
        if file.is_file():
            return load_result(file)
        if file.name.startswith("own-"):
            own, name, _, number = file.name.split("-")
            earlier = file.with_name(f"{own}-{name}-{number}")  # release 0.1 kept no trace of the code
            if earlier.is_file():
                self._warn(
                    f"Release 0.1 saved trials of {trial.method.name} and did not record its code. They are kept: "
                    "if the function has changed since, give it another name."
                )
                return load_result(earlier)
            if any(file.parent.glob(f"{own}-{name}-*-{number}")):
                self._warn(f"{trial.method.name} has changed since its trials were saved, so they were run again.")
        return None

    def _warn(self, note: str) -> None:
        if note not in self.warnings:
            self.warnings.append(note)

    def exact_file(self, question: dict[str, Any]) -> Path:
        """Where the exact answer to this question is kept."""
        asked = json.dumps(plain(question | {"release": __version__}), sort_keys=True, default=str)
        return self._path / f"exact-{hashlib.sha256(asked.encode()).hexdigest()[:12]}.json"

    def save(self, trial: Trial, result: Result) -> None:
        write_atomically(self._file(trial), result.to_json())


def run_trials(
    trials: Sequence[Trial], workers: Workers, folder: TrialFolder | None, progress: Progress | None
) -> list[Result]:
    results = {k: saved for k, trial in enumerate(trials) if folder and (saved := folder.load(trial))}

    def run(pending: list[int]) -> dict[int, Exception]:
        """Run these trials, and return those that were lost with a worker."""
        lost = {}
        for position, outcome in workers.run(run_trial, [trials[k] for k in pending]):
            k = pending[position]
            if isinstance(outcome, Exception):
                lost[k] = outcome
                continue
            results[k] = outcome
            if folder and outcome.fingerprint:  # a trial that raised has none, and is tried again next time
                folder.save(trials[k], outcome)
            if progress:
                progress(f"{len(results)} of {len(trials)} trials")
        return lost

    with sent_with_its_code() if workers.scheduler else nullcontext():
        while lost := run([k for k in range(len(trials)) if k not in results]):
            # A worker that dies takes the pool with it. The trial at fault was under way: run those alone.
            for k in sorted(lost)[: workers.count]:
                if again := run([k]):  # not saved, since the cause may be the machine's
                    results[k] = trials[k].failed(f"{type(again[k]).__name__}: {again[k]}")
    if folder:
        folder.digests.allow_for_own_changes()
    return [results[k] for k in range(len(trials))]
