"""What NRRD and MetaImage headers say, and ITK does not pass on."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import warn

_PREFIXES = {"": 1.0, "c": 1e-2, "centi": 1e-2, "m": 1e-3, "milli": 1e-3, "n": 1e-9, "nano": 1e-9}
_PREFIXES |= dict.fromkeys(("u", "\N{GREEK SMALL LETTER MU}", "mu", "micro"), 1e-6)
_MILLIMETRES = {
    prefix + metre: 1000 * size for prefix, size in _PREFIXES.items() for metre in ("m", "meter", "metre")
} | {"micron": 1e-3}
_SECONDS = {prefix + second: size for prefix, size in _PREFIXES.items() for second in ("s", "sec", "second")} | {
    "min": 60.0,
    "minute": 60.0,
    "h": 3600.0,
    "hour": 3600.0,
}
_UNSTATED = "", "?", "???", "unknown", "none"
# ITK turns these spaces into LPS only where they have no time axis.
_SIGNS_TO_LPS = {
    "rast": (-1, -1, 1),
    "rightanteriorsuperiortime": (-1, -1, 1),
    "last": (1, -1, 1),
    "leftanteriorsuperiortime": (1, -1, 1),
}
_LONGEST_LINE = 2**20  # bytes


@dataclass(frozen=True)
class TextHeader:
    """`fields` has its keys in lower case, without spaces. `lines` are the header's own, without their ends."""

    path: Path
    lines: list[bytes]
    fields: dict[str, str]

    @classmethod
    def read(cls, path: Path) -> "TextHeader":
        header = cls(path, [], {})
        with path.open("rb") as file:
            while (line := file.readline(_LONGEST_LINE)) and "elementdatafile" not in header.fields:
                line = line.rstrip(b"\r\n")
                if b"\0" in line or (header.is_nrrd and not line):
                    break
                header.lines.append(line)
                key, value = header._field(line)
                header.fields[key] = value
        return header

    @property
    def is_nrrd(self) -> bool:
        return self.path.suffix.lower() in (".nrrd", ".nhdr")

    @property
    def data_file(self) -> Path | None:
        """The file that holds all the voxels, if there is one."""
        name = self.fields.get("datafile" if self.is_nrrd else "elementdatafile", "LOCAL")
        if name.upper() == "LOCAL":
            return self.path
        return None if re.match(r"LIST\b|.*%\d*d", name) else self.path.parent / name

    def to_lps_millimetres(self) -> np.ndarray:
        """The factor for each of the three world coordinates that ITK gives."""
        units = [*self._units_of_space()[:3], "", "", ""][:3]
        if unknown := [unit for unit in units if _size(unit, _MILLIMETRES) is None]:
            warn(f"{self.path}: its unit of length, '{unknown[0]}', is not known. Millimetres are assumed.")
        signs = _SIGNS_TO_LPS.get(re.sub("[ -]", "", self.fields.get("space", "").lower()), (1, 1, 1))
        return np.array([_size(unit, _MILLIMETRES) or 1.0 for unit in units]) * signs

    def time_step(self, spacing: tuple[float, ...]) -> float | None:
        """In seconds. `spacing` is ITK's, which lacks the axis that it takes as a voxel's components."""
        if len(spacing) > 3:
            step, unit = spacing[3], "".join(self._units_of_space()[3:4])
        elif (axis := self._listed_axis()) is not None and "spacings" in self.fields:
            step, unit = float(self.fields["spacings"].split()[axis]), "".join(self._quoted("units")[axis : axis + 1])
        else:
            return None
        seconds = _size(unit, _SECONDS)
        return None if seconds is None else step * seconds

    def as_list_of_volumes(self) -> bytes | None:
        """ITK refuses a series whose extra axis is of kind `time`, or of none. This detached header says `list`."""
        directions = self._directions()
        if "none" not in directions or self.data_file is None or self._kind("none") not in ("time", "domain", "???"):
            return None
        added = {
            "kinds": " ".join("list" if direction == "none" else "domain" for direction in directions),
            "data file": str(self.data_file.absolute()),
            "line skip": int(self.fields.get("lineskip", 0)) + (len(self.lines) + 1) * (self.data_file == self.path),
        }
        kept = [line for line in self.lines if self._field(line)[0] not in ("kinds", "datafile", "lineskip")]
        return b"\n".join([*kept, *(f"{key}: {value}".encode() for key, value in added.items()), b""])

    def _field(self, line: bytes) -> tuple[str, str]:
        try:
            text = line.decode()
        except UnicodeDecodeError:
            text = line.decode("latin-1")
        key, _, value = text.partition(": " if self.is_nrrd else "=")
        return key.replace(" ", "").lower(), value.strip()

    def _quoted(self, key: str) -> list[str]:
        return re.findall(r'"([^"]*)"', self.fields.get(key, ""))

    def _directions(self) -> list[str]:
        return re.findall(r"none|\([^)]*\)", self.fields.get("spacedirections", ""))

    def _kinds(self) -> list[str]:
        return self.fields.get("kinds", "").lower().split()

    def _kind(self, direction: str) -> str:
        return self._kinds()[self._directions().index(direction)] if self._kinds() else "???"

    def _listed_axis(self) -> int | None:
        """The axis of a NRRD file that ITK takes as a voxel's components."""
        if "none" in self._directions():
            return self._directions().index("none")
        apart = (axis for axis, kind in enumerate(self._kinds()) if kind not in ("domain", "space", "time", "???"))
        return next(apart, None)

    def _units_of_space(self) -> list[str]:
        """One for each of ITK's axes, as far as they are stated."""
        if not self.is_nrrd:
            return [self.fields.get("distanceunits", "")] * 3
        of_axes = [unit for axis, unit in enumerate(self._quoted("units")) if axis != self._listed_axis()]
        return self._quoted("spaceunits") or of_axes


def _size(unit: str, sizes: dict[str, float]) -> float | None:
    """1 if no unit is stated, and None if it is not among these."""
    name = unicodedata.normalize("NFKC", unit).strip().lower()
    return 1.0 if name in _UNSTATED else sizes.get(name) or sizes.get(name.removesuffix("s") if len(name) > 3 else name)
