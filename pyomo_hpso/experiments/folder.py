"""The `--out` folder of a comparison, from which it resumes."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pyomo_hpso.core.result import FORMAT_VERSION, Result, load_result, plain
from pyomo_hpso.data.files import PathLike, read_json, remove_file, write_atomically
from pyomo_hpso.errors import InputError
from pyomo_hpso.experiments.edits import CodeDigests, own_function
from pyomo_hpso.experiments.files_read import edited_file
from pyomo_hpso.experiments.lock import MANIFEST, refuse_other_files
from pyomo_hpso.experiments.settings import ADDED_CODE, CASE_AS_STUDIED, IPOPT_FILE, differences
from pyomo_hpso.experiments.trials import FILES_READ, Trial
from pyomo_hpso.version import __version__

_UNKNOWN_TO_0_2 = (CASE_AS_STUDIED, IPOPT_FILE, ADDED_CODE)


class TrialFolder:
    """A folder belongs to one comparison: `settings.json` says which, and `trials/` holds what has ended."""

    def __init__(self, path: PathLike, digests: CodeDigests | None = None) -> None:
        self._path = Path(path)
        self._manifest = self._path / MANIFEST
        self.saved: dict[str, Any] | None = None
        self.digests = digests or CodeDigests()
        self.warnings: list[str] = []
        refuse_other_files(self._path)
        if self._manifest.exists():
            self.saved = read_json(self._manifest)
            if not isinstance(self.saved, dict) or self.saved.get("format_version") != FORMAT_VERSION:
                raise InputError(
                    f"{self._manifest}: not the settings of a comparison that this release can read. Use another --out."
                )

    def subfolder(self, name: str) -> "TrialFolder":
        return TrialFolder(self._path / name, self.digests)

    def claim(self, settings: dict[str, Any]) -> None:
        """Methods and trials may be added later; anything else that differs would make them incomparable."""
        settings = plain({"format_version": FORMAT_VERSION, **settings})
        if self.saved is None:
            claimed = settings | {"release": __version__}
        else:
            claimed = self.saved | {
                key: settings[key] for key in _UNKNOWN_TO_0_2 if key in settings.keys() - self.saved
            }
        if difference := next(differences(claimed, settings | {"release": claimed.get("release")}), None):
            raise InputError(
                f"{self._path} holds a comparison with other settings ({difference}). "
                "Give the same settings to resume it, or another --out."
            )
        if claimed != self.saved:
            write_atomically(self._manifest, json.dumps(claimed, indent=1))

    def exact_file(self, question: dict[str, Any]) -> Path:
        """Where the exact answer to this question is kept."""
        asked = json.dumps(plain(question | {"release": __version__}), sort_keys=True, default=str)
        return self._path / f"exact-{hashlib.sha256(asked.encode()).hexdigest()[:12]}.json"

    def save(self, trial: Trial, result: Result) -> None:
        write_atomically(self._file(trial), result.to_json())

    def load(self, trials: Sequence[Trial]) -> dict[int, Result]:
        """By position, the saved trials that these settings, this code and these files made."""
        found = {k: saved for k, trial in enumerate(trials) if (saved := self._load(trial))}
        outdated = set()  # whole methods, since an algorithm may read a file in its first trial only
        for k, saved in found.items():
            if file := edited_file(saved.details.get(FILES_READ)):
                outdated.add(name := trials[k].method.name)
                self._warn(f"{name} reads {file}, which has changed, so its trials were run again.")
        for k in found:
            if trials[k].method.name in outdated:  # now, lest an interrupted run leave some of them
                remove_file(self._file(trials[k]))
        return {k: saved for k, saved in found.items() if trials[k].method.name not in outdated}

    def _load(self, trial: Trial) -> Result | None:
        if (file := self._stored_file(trial)) is None:
            return None
        saved = load_result(file)
        if difference := next(trial.differences_of(saved), None):
            about = "" if difference.setting == "seed" else f" ({difference})"
            self._warn(f"{file.parent} held trials that other settings made{about}, so they were run again.")
            return None
        return saved

    def _file(self, trial: Trial) -> Path:
        name = trial.method.name
        if (function := own_function(trial.method)) is not None:  # a user's name may be no file name
            name = f"own-{hashlib.sha256(name.encode()).hexdigest()[:12]}-{self.digests.of(function)}"
        return self._path / trial.subfolder / "trials" / f"{name}-{trial.number:04d}.json"

    def _stored_file(self, trial: Trial) -> Path | None:
        file, method = self._file(trial), trial.method.name
        if file.is_file():
            return file
        if own_function(trial.method) is None:
            return None
        own, name, _, number = file.name.split("-")
        if any(file.parent.glob(f"{own}-{name}-*-{number}")):
            self._warn(f"{method} has changed since its trials were saved, so they were run again.")
            return None
        # Release 0.1 kept no trace of any code, and 0.2 none of a registered method's.
        for earlier in file.parent.glob(f"*-{number}"):
            if earlier.name in (f"{own}-{name}-{number}", f"{method}-{number}"):
                self._warn(
                    f"An earlier release saved trials of {method} and did not record its code. They are kept: "
                    "if the function has changed since, give it another name."
                )
                return earlier
        return None

    def _warn(self, note: str) -> None:
        if note not in self.warnings:
            self.warnings.append(note)
