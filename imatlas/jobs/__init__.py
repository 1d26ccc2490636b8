"""Run one step for many subjects, here or on a cluster, and carry on after a stop."""
