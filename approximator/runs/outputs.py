"""The files of a run: those of `--out`, and the checkpoint that keeps its answers meanwhile."""

import logging
import os
import tempfile
import time
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path

from approximator.core.interrupt import NO_INTERRUPT, Interrupt, interruptibly
from approximator.core.stop import StoppedError
from approximator.files.atomic import check_writable, replace_file
from approximator.files.output import content_digest, refuse_input, write_output
from approximator.files.state import prune, state_folder
from approximator.files.summary import Summary
from approximator.result import Result, output_suffix
from gap_oracle import InputError
from gap_oracle.text import printable, shell_word

log = logging.getLogger(__name__)

# A longer run has a checkpoint even if no .json file was asked for.
_WORTH_KEEPING_SECONDS = 10.0
_MOST_CHECKPOINTS = 100
_CHECKPOINT_DAYS = 30


class Outputs:
    """Writes a run's files. Raises InputError at once for a path that cannot be written."""

    def __init__(
        self, paths: Iterable[str | os.PathLike[str]], keep_after: float = _WORTH_KEEPING_SECONDS
    ) -> None:
        self._paths = list(dict.fromkeys(Path(path) for path in paths))
        for path in self._paths:
            output_suffix(path)
            check_writable(path)
        self._result_paths = [path for path in self._paths if output_suffix(path) == ".json"]
        self._earlier = {p: old for p in self._result_paths if (old := read_if_there(p))}
        self._keep_after = 0.0 if self._result_paths else keep_after
        # The digest of what this run last wrote to each file.
        self._written: dict[Path, str] = {}
        self._state_checkpoint: Path | None = None
        self._notices: list[str] = []

    def refuse_inputs(self, inputs: Collection[str]) -> None:
        """Raise InputError if one of the files is one that the problem was read from."""
        for path in self._paths:
            refuse_input(path, inputs)

    def wants_checkpoints(self, seconds: float) -> bool:
        """Return whether a run that has lasted `seconds` needs a checkpoint."""
        return seconds >= self._keep_after

    def checkpoint(self, result: Result) -> Path | None:
        """Save an unfinished result without replacing a better one, and return its path or None."""
        kept = None
        for path in self._result_paths:
            target = sidecar(path) if self._holds_better(path, result) else path
            with suppress(InputError):  # A full disk may have room again at the end.
                self._write(target, result, like=path)
                kept = kept or target
        return kept or self._keep_in_state_folder(result)

    def salvage(self, result: Result) -> Path | None:
        """As `checkpoint`, after a failure. A table or report is written only if it is new."""
        for path in self._paths:
            with suppress(InputError):
                if path not in self._result_paths and not path.exists():
                    self._write(path, result)
                elif path in self._written and self._holds_better(path, result):
                    # The oracle broke the contract, so this run's checkpoint is invalid. Restore
                    # the earlier result that it replaced.
                    self._write(path, self._earlier[path])
        return self.checkpoint(result)

    def finish(self, result: Result, stop: Interrupt = NO_INTERRUPT) -> list[str]:
        """Write every file. Returns notices that say what became of their earlier content.

        `stop` can interrupt a table or a report. The result itself is always kept.
        """
        if not self._result_paths:
            self._keep_in_state_folder(result)
        for path in sorted(self._paths, key=lambda path: path not in self._result_paths):
            if not result.objectives and path.exists():
                self._notices.append(f"{path} is left as it was, since this run learned nothing")
                continue
            try:
                self._write(path, result, stop=NO_INTERRUPT if path in self._result_paths else stop)
            except StoppedError as reason:
                self._note_unwritten(path, result, str(reason))
            except InputError:
                if path in self._result_paths:
                    self._keep_in_state_folder(result)
                raise
        for path in self._written.keys() - set(self._paths):
            path.unlink(missing_ok=True)
            del self._written[path]
        notices, self._notices = self._notices, []
        return notices

    def _note_unwritten(self, path: Path, result: Result, reason: str) -> None:
        self._keep_after = 0.0
        kept = self._result_paths[0] if self._result_paths else self._keep_in_state_folder(result)
        command = f"approximator report {shell_word(str(kept))} --out {shell_word(str(path))}"
        hint = f"; to write it, run {command}" if kept else ""
        self._notices.append(f"{path} was not written ({reason}){hint}")

    def _holds_better(self, path: Path, result: Result) -> bool:
        old = self._earlier.get(path)
        return old is not None and not Summary.of(result).as_good_as(Summary.of(old))

    def _write(
        self, path: Path, result: Result, like: Path | None = None, stop: Interrupt = NO_INTERRUPT
    ) -> None:
        content = interruptibly(partial(result.render, output_suffix(path)), stop)
        notice = write_output(
            path, content, [result], supersedes=self._written.get(path, ""), like=like
        )
        self._written[path] = content_digest(content)
        if notice:
            self._notices.append(notice)

    def _keep_in_state_folder(self, result: Result) -> Path | None:
        if not self.wants_checkpoints(result.seconds) or not result.facts:
            return None
        try:
            path = self._state_checkpoint or _new_checkpoint()
            replace_file(path, result.render(".json"))
        except (OSError, InputError):
            return None
        if self._state_checkpoint is None:
            self._state_checkpoint = path
            hint = f"; to continue from them, add --resume {shell_word(str(path))}"
            text = f"this run's answers are kept in {path}{hint * bool(result.problem.fingerprint)}"
            log.warning("%s", printable(text))
        return path


def sidecar(path: Path) -> Path:
    """Return the file that takes the checkpoints while `path` holds a better result."""
    return path.with_suffix(".partial.json")


def read_if_there(path: Path) -> Result | None:
    """The result in a file, or None if the file is missing or holds something else."""
    try:
        return Result.load(path)
    except InputError:
        return None


def _new_checkpoint() -> Path:
    """An empty private file in the state folder, or in the temporary folder if that fails."""
    prefix = time.strftime("run-%Y%m%d-%H%M%S-")
    try:
        folder = state_folder("checkpoints")
        prune(folder, _MOST_CHECKPOINTS - 1, _CHECKPOINT_DAYS)
        descriptor, path = tempfile.mkstemp(".json", prefix, folder)
    except OSError:  # A container may have no home folder.
        descriptor, path = tempfile.mkstemp(".json", prefix)
    os.close(descriptor)
    return Path(path)
