"""Makes the edits that add a template's flake to a project, each where the thing lives."""
