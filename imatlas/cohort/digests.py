"""How an input is known again, wherever its file has gone. Folders store these, so they must not change."""

import hashlib

import numpy as np

from ..geometry import Curves, Image, Shape

_SAMPLES_ACROSS = 48


def shortened(digest: "hashlib._Hash") -> str:
    return digest.hexdigest()[:32]


def shape_bytes(shape: Shape) -> bytes:
    if isinstance(shape, Curves):
        return repr((shape.labels, shape.starts.tolist())).encode() + shape.points.tobytes()
    return shape.cells.astype("<i8").tobytes() + shape.points.tobytes()


def shape_digest(shape: Shape) -> str:
    return shortened(hashlib.sha256(shape_bytes(shape)))


def fingerprint(image: Image) -> str:
    """Of a sample of the voxels, whatever their type and storage order. Quick, and enough to tell scans apart."""
    values = image.standard().values
    step = max(max(values.shape) // _SAMPLES_ACROSS, 1)
    sample = Image(values[::step, ::step, ::step], image.grid).finite().values.astype(np.float32)
    return shortened(hashlib.sha256((sample + 0).tobytes()))  # adding 0 turns −0 into 0
