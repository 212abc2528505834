"""Reads a project or a template as one value, through `import`, `callPackage` and `imports`.

That is called *linking*. It lets `add` find the tools of a shell in whichever file they are listed.
`models.linked` starts it. `linker` sets the evaluator up for a folder, `models`, `flake_parts`,
`library_modules` and `blueprint` say what libraries do, and the other files answer questions about
the linked values.
"""
