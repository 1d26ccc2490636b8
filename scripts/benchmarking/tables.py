"""Results as Markdown and as a plot."""

import contextlib
import platform
from pathlib import Path

import psutil
from matplotlib.figure import Figure

from .bench import Row

_FORMATS = {
    "dice": ".4f",
    "held_out_dice": ".4f",
    "dice_release": ".4f",
    "peak_gb": ".2f",
    "sd_log_j": ".3f",
    "bias": ".3f",
    "volume_ratio": ".3f",
}


def markdown(rows: list[Row]) -> str:
    columns = list(dict.fromkeys(name for row in rows for name in row))

    def cell(name: str, value: object) -> str:
        return (
            format(value, _FORMATS.get(name, ".3g" if abs(value) < 100 else ".0f"))
            if isinstance(value, float)
            else str(value)
        )

    lines = [[name.replace("_", " ") for name in columns], ["---"] * len(columns)]
    lines += [[cell(name, row.get(name, "")) for name in columns] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def hardware() -> str:
    processor = platform.processor()
    with contextlib.suppress(OSError, IndexError):
        processor = Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0].strip("\t :")
    memory = psutil.virtual_memory().total / 2**30
    return (
        f"{processor}, {psutil.cpu_count()} cores, {memory:.0f} GB, {platform.system()}, Python "
        f"{platform.python_version()}"
    )


def plot_pairs(rows: list[Row], path: Path) -> None:
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axis = figure.subplots()
    for family, colour in ("imatlas", "#2563a8"), ("greedy", "#d9701a"), ("ants", "#586274"):
        members = [row for row in rows if row["tool"].startswith(family)]
        axis.semilogx([row["seconds"] for row in members], [row["dice"] for row in members], "o-", color=colour)
        for row in members:
            offset = (5, 6) if row is members[-1] else (5, -13)
            axis.annotate(row["tool"], (row["seconds"], row["dice"]), offset, textcoords="offset points", color=colour)
    axis.margins(0.15)
    axis.xaxis.set_major_formatter("{x:g}")
    axis.set(xlabel="seconds for the whole process, two threads", ylabel="Dice, mean of four oasis3d pairs")
    axis.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=120)
