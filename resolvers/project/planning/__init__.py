"""Decides what a project is to gain from a template's flake, and changes no file.

Start at `flake.plan_flake`. It compares the two flakes, and returns a `Plan`: a list of changes,
which the package `editing` then writes. For a project that has only a shell, and the template

    { formatter = treefmtEval.config.build.wrapper; devShells.default = mkShell { ... }; }

the plan has `SetUpTool(treefmt)`, `AddOutput(formatter)` and `JoinShell(default)`. If no plan can
be made, `OutOfReachError` is raised.

The plan is made by these files:

    changes                                     the kinds of change
    sides                                       the two flakes, evaluated without Nix
    outputs, their_outputs, overlays            outputs other than shells
    shells                                      which shells are new, and which are joined
    tools, tool_settings, new_settings, rivals  treefmt and git hooks
    flake_settings, input_names                 `nixConfig`, `description` and inputs

A `JoinShell` does not say how the shells are joined. `editing` chooses that as it writes, and asks
these files about the project as it is by then:

    shell_settings, shell_modules               what a `mkShell`, or a shell such as devenv's, lacks
    shell_lists, shell_parts                    which tools it lacks, and for which of its lists
    shell_presence                              whether it has a script, variable or shell already
    guards                                      which values need a test for Linux or macOS
    modules                                     which settings both sides define
"""
