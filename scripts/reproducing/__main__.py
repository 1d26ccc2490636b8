"""Rerun the papers' experiments on public data, and draw their figures."""

import argparse
import time
import warnings
from pathlib import Path

from benchmarking.tables import markdown

from imatlas import InputWarning
from imatlas.progress import silenced

from . import durrleman, glaunes, hernandez, qiu

EXPERIMENTS = {
    "hernandez-registration": (hernandez.registration, "oasis2d"),
    "hernandez-atlas": (hernandez.atlas, "oasis2d"),
    "glaunes-geodesic": (glaunes.geodesic, "silhouettes"),
    "glaunes-noise": (glaunes.noise, "."),
    "glaunes-bump": (glaunes.bump, "."),
    "glaunes-clustering": (glaunes.clustering, "silhouettes"),
    "durrleman-widths": (durrleman.widths, "sulci"),
    "durrleman-variability": (durrleman.variability, "sulci"),
    "qiu-cingulate": (qiu.cingulate, "freesurfer"),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/reproduce", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"an experiment or a paper; default: all of {', '.join(EXPERIMENTS)}")
    parser.add_argument("--data", type=Path, required=True, help="the folder that data_manifest/ describes")
    parser.add_argument("-o", "--output", type=Path, required=True, help="gets a folder for each experiment")
    arguments = parser.parse_args()
    if unknown := [wanted for wanted in arguments.names if not any(name.startswith(wanted) for name in EXPERIMENTS)]:
        parser.error(f"no experiment named {unknown[0]}")
    chosen = {name: entry for name, entry in EXPERIMENTS.items() if name.startswith(tuple(arguments.names or [""]))}
    for _, data in chosen.values():
        if not (arguments.data / data).is_dir():
            parser.error(f"{arguments.data / data} is missing; see data_manifest/README.md")
    warnings.simplefilter("ignore", InputWarning)
    for name, (experiment, data) in chosen.items():
        folder, started = arguments.output / name, time.monotonic()
        folder.mkdir(parents=True, exist_ok=True)
        print(f"\n## {name}\n", flush=True)
        with silenced(True):
            table = markdown(experiment(arguments.data / data, folder))
        (folder / "results.md").write_text(table + "\n", encoding="utf-8")
        print(f"{table}\n\n{time.monotonic() - started:.0f} s; figures are in {folder}", flush=True)


main()
