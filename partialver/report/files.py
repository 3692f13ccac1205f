"""Write output files safely."""

import os
import secrets
from pathlib import Path

from partialver.errors import DataError


def check_output(path: str | os.PathLike[str], *inputs: str | os.PathLike[str]) -> None:
    """Fail before any work is done if `path` cannot be written, or is one of the inputs under any name."""
    target = Path(path)
    if target.is_dir() or not target.resolve().parent.is_dir():
        raise DataError(f"Cannot write {path}: {'it is a folder' if target.is_dir() else 'its folder does not exist'}.")
    if target.exists() and any(os.path.exists(source) and target.samefile(source) for source in inputs):
        raise DataError(f"{path} is the input file, and would be overwritten. Choose another name for the output.")


def write_atomically(path: str | os.PathLike[str], text: str) -> None:
    """The file is either wholly written or left as it was."""
    check_output(path)
    target = Path(path).resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        if target.exists() and not target.is_file():  # A pipe or a device cannot be replaced.
            target.write_text(text, encoding="utf-8")
            return
        with open(draft, "x", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():  # Patient data may be restricted on purpose.
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        draft.unlink(missing_ok=True)
