"""Reads a project or a template as one tree, through `import`, `callPackage` and `imports`."""
