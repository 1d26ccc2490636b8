#!/usr/bin/env python3
"""Check a local copy of the real data against data_manifest/."""

import argparse
import hashlib
import sys
from pathlib import Path

MANIFEST = Path(__file__).resolve().parent.parent / "data_manifest"


def problems(folder: Path, checksums: Path) -> list[str]:
    found = []
    for line in checksums.read_text(encoding="utf-8").splitlines():
        expected, name = line.split(maxsplit=1)
        if not (folder / name).is_file():
            found.append(f"missing: {name}")
        elif hashlib.sha256((folder / name).read_bytes()).hexdigest() != expected:
            found.append(f"differs: {name}")
    return found


def main() -> int:
    known = sorted(path.stem for path in MANIFEST.glob("*.sha256"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets")
    parser.add_argument("sets", nargs="*", help=f"default: all of {', '.join(known)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.sets) - set(known):
        parser.error(f"no manifest for {', '.join(sorted(unknown))}")
    failed = False
    for name in arguments.sets or known:
        found = problems(arguments.data / name, MANIFEST / f"{name}.sha256")
        print(f"{name}: {f'{len(found)} problems' if found else 'ok'}", *found[:5], sep="\n  ")
        failed |= bool(found)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
