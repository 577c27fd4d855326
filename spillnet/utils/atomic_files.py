"""Files that appear whole or not at all."""

from collections.abc import Iterable
from pathlib import Path


def save_whole(path: Path, pieces: Iterable[bytes]) -> None:
    if not path.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {path.parent} to save {path.name} in.")
    draft = path.with_name(f"{path.name}.part")
    try:
        with draft.open("wb") as file:
            file.writelines(pieces)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
