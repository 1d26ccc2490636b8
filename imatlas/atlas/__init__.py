"""The mean of a cohort, found in resumable rounds. `images` and `shapes` are its two kinds of evidence."""
