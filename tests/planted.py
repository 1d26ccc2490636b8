"""Cohorts with two planted modes, and how well an atlas gives them back."""

import csv

import numpy as np


def planted_weights(count):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False) + 0.3
    return np.column_stack([np.cos(angles), np.sin(angles)]) * np.sqrt(2)


def read_columns(path):
    with path.open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    return {name: np.array([row[name] for row in rows], str if name == "subject" else float) for name in rows[0]}


def explained(atlas, weights):
    """The share of each planted weight's variance that the first two scores explain."""
    scores = read_columns(atlas / "pga" / "scores.tsv")
    model = np.column_stack([scores["mode_01"], scores["mode_02"], np.ones(len(weights))])
    return 1 - (weights - model @ np.linalg.lstsq(model, weights)[0]).var(0) / weights.var(0)
