"""The bundled examples: a folder each, whose `case.toml` opens with a one-line description."""

from pathlib import Path

from synth.errors import InputError, check_choice
from trafolife.folders import copy_files

FOLDER = Path(__file__).parent


def descriptions() -> dict[str, str]:
    cases = sorted(FOLDER.glob("*/case.toml"))
    return {case.parent.name: case.read_text(encoding="utf-8").splitlines()[0].lstrip("# ") for case in cases}


def example(name: str, folder: str | Path | None = None) -> Path:
    """Find a bundled example, or copy it.

    Parameters
    ----------
    name : str
        One of the names that ``trafolife example`` lists, such as ``substation`` or ``swap-station``.
    folder : path, optional
        Copy the example's files here first. A file that differs from the example's is never replaced.

    Returns
    -------
    Path
        The example's ``case.toml``.

    Examples
    --------
    >>> import trafolife
    >>> trafolife.example("swap-station", "my-station").as_posix()
    'my-station/case.toml'
    """
    check_choice("example", name, descriptions())
    if folder is None:
        return FOLDER / name / "case.toml"

    files = sorted((FOLDER / name).iterdir())
    for file in files:
        target = Path(folder) / file.name
        if target.exists() and not (target.is_file() and target.read_bytes() == file.read_bytes()):
            raise InputError(f"{target} exists already, and would be lost. Choose another folder.")
    copy_files(files, Path(folder))
    return Path(folder) / "case.toml"
