"""Writes a plan into the project's files, each change where the project has its like.

    project    packages = [ pkgs.just ];
    template   packages = with pkgs; [ go ];
    result     packages = [ pkgs.just pkgs.go ];

A *plan* is the list of changes that the package `planning` has made. Start at `plans.write_plan`.
Each edit takes a `draft.Draft`, which is the project after the edits so far, and returns the next
one. An edit that cannot be made raises `OutOfReachError`.

These files find where a change goes, for each subject on the left:

    shells     shells, shell_settings, shell_lists
    outputs    outputs, loops, replaced
    tools      tools, tool_settings, computed_settings, modules, foreign_modules

These files make one edit:

    edit, merging              merge new code into an expression, and add what that code needs
    code_writer, rewriting     write a template's value so that it means the same in the project
    surroundings, places       find how that spot of the project can name `pkgs`, an input or a tool
    packages, helpers, tables  write the package sets and `let` bindings that the code needs
    code, joins                put pieces of Nix together
"""
