"""Run imatlas beside greedy and ANTs on two threads, and score all alike. Use an idle machine."""

import argparse
import json
from pathlib import Path

from . import comparisons, consistency, curves, guidance, hard_cases, kernels, release, scaling, surfaces
from .ageing import ageing
from .bench import Bench
from .change import change, change_cost, change_symmetry
from .growth import growth
from .projection import scale, unusual
from .regression import left_out_weeks, simulated_growth
from .segmentation import fusion, labelling_cost, labels
from .statistics import permutations, statistics
from .tables import hardware, markdown, plot_pairs
from .verdicts import verdicts

PARTS = {
    "pairs": comparisons.pairs,
    "unaligned": comparisons.unaligned,
    "others": comparisons.others,
    "atlases": comparisons.atlases,
    "template": comparisons.template,
    "cohort": comparisons.cohort,
    "skulls": hard_cases.skulls,
    "contrasts": hard_cases.contrasts,
    "heads": hard_cases.heads,
    "fetal": hard_cases.fetal,
    "ventricles": hard_cases.ventricles,
    "logarithms": hard_cases.logarithms,
    "verdicts": verdicts,
    "release": release.release,
    "inverses": consistency.inverses,
    "references": consistency.references,
    "threads": scaling.threads,
    "voxels": scaling.voxels,
    "subjects": scaling.subjects,
    "growth": growth,
    "ageing": ageing,
    "statistics": statistics,
    "permutations": permutations,
    "weeks": left_out_weeks,
    "ages": simulated_growth,
    "change": change,
    "change-symmetry": change_symmetry,
    "change-cost": change_cost,
    "labels": labels,
    "fusion": fusion,
    "labelling-cost": labelling_cost,
    "scale": scale,
    "unusual": unusual,
    "curves": curves.curves,
    "sulci": guidance.sulci,
    "driving-labels": guidance.labels,
    "surfaces": surfaces.surfaces,
    "start": scaling.start,
    "kernels": kernels.kernels,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"default: all of {', '.join(PARTS)}")
    parser.add_argument("--data", type=Path, required=True, help="the folder that data_manifest/ describes")
    parser.add_argument("-o", "--output", type=Path, required=True, help="for the runs and results.md")
    parser.add_argument("--peers-python", type=Path, help="a Python with antspyx and picsl_greedy; default: set one up")
    parser.add_argument("--turns", type=int, default=3, help="how often the tools of a race each run (default: 3)")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part named {', '.join(sorted(unknown))}")
    bench = Bench(arguments.data.absolute(), arguments.output.absolute(), arguments.peers_python, arguments.turns)
    bench.warm_up()
    saved = bench.output / "results.json"
    results = json.loads(saved.read_text()) if saved.exists() else {}
    for name in arguments.parts or PARTS:
        results[name] = PARTS[name](bench)
        print(f"\n## {name}\n\n{markdown(results[name])}", flush=True)
        saved.write_text(json.dumps(results, indent=1))
    tables = [f"## {name}\n\n{markdown(rows)}" for name, rows in results.items()]
    (bench.output / "results.md").write_text("\n\n".join([hardware(), *tables]) + "\n", encoding="utf-8")
    if "pairs" in results:
        plot_pairs(results["pairs"], bench.output / "dice-against-time.png")


main()
