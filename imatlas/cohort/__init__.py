"""Who is in a cohort: their names, their files, and whether those can be used."""
