"""Virtual environments that the scripts set up for themselves. Only the standard library is used."""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent


def environment(folder: Path, *requirements: str) -> Path:
    """The Python of an environment that has the requirements; pip runs again only when they change."""
    _refuse_old_python()
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    wanted = repr((requirements, str(ROOT), (ROOT / "pyproject.toml").read_bytes()))
    stamp = folder / f"installed-{hashlib.sha256(wanted.encode()).hexdigest()[:16]}"
    if not (stamp.exists() and python.exists()):
        print(f"Installing packages into {folder}. This happens once.", file=sys.stderr)
        if not (python.exists() and any(folder.glob("installed-*"))):  # it may be the Python that is running
            venv.create(folder, with_pip=True)
        # Most of what is installed is never imported, and compiling it all would double the wait.
        if subprocess.call([python, "-m", "pip", "install", "--quiet", "--no-compile", *requirements], cwd=ROOT):
            raise SystemExit("pip could not install the packages; its message is above.")
        stamp.touch()
    return python


def project_python(extra: str) -> Path:
    """This checkout, installed in `.venv` with an extra."""
    return environment(ROOT / ".venv", "--editable", f".[{extra}]")


def bare_python() -> Path:
    """`.venv` with at least what imatlas itself needs, which is quicker to install than the extras."""
    return environment(ROOT / ".venv", *_project()["dependencies"])


def oldest_python() -> Path:
    """This checkout, installed in `.venv-oldest` with each dependency at its lower bound."""
    project = _project()
    extras = [each for extra in project["optional-dependencies"].values() for each in extra]
    pins = [each.replace(">=", "==") for each in project["dependencies"] + extras if ">=" in each]
    return environment(ROOT / ".venv-oldest", "--editable", ".[test]", *pins)


def ants_python() -> Path:
    """ANTsPy pins older numerical packages than a user of imatlas has, so it gets an environment of its own."""
    return environment(ROOT / ".venv-ants", "antspyx")


def _project() -> dict[str, Any]:
    _refuse_old_python()
    import tomllib  # an old Python must get as far as being told that it is too old

    return tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def _refuse_old_python() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        raise SystemExit(f"imatlas needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
