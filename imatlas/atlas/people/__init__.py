"""An atlas whose subjects are people, each the template of their own visits."""
