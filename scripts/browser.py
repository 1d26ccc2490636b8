"""Find the browser that the reports are tested in, or install Debian's. Only the standard library is used."""

import os
import shutil
import subprocess
import sys

_PACKAGE = "chromium-headless-shell"  # it needs no desktop's libraries
_PROGRAMS = _PACKAGE, "chromium", "chromium-browser", "google-chrome"
_APT = "apt-get", "--yes", "-qq", "-o", "DPkg::Lock::Timeout=60", "-o", "Acquire::http::Timeout=20"


def find_browser() -> str | None:
    return next(filter(None, map(shutil.which, _PROGRAMS)), None)


def install_browser() -> None:
    """If there is none, and this is root on a system with apt. A failure is told, and the browser's tests then skip."""
    if find_browser() or not (shutil.which("apt-get") and os.geteuid() == 0):
        return
    variables = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
    subprocess.run([*_APT, "update"], env=variables, capture_output=True)
    install = [*_APT, "install", "--no-install-recommends", _PACKAGE]
    done = subprocess.run(install, env=variables, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        print(
            f"{_PACKAGE} could not be installed, so no report is tested in a browser:\n{done.stderr}", file=sys.stderr
        )
