"""Build a template from a cohort, one resumable step at a time."""
