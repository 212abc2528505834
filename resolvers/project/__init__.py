"""Works out what `nix-resolver add` makes of a project's Nix files when it adds a template.

All of it happens in memory. The command, in `app/cli/add`, reads the disk and writes the result.
Start at `nix_files.plan_nix_files`, which chooses among these:

    linking/       evaluates a flake through its imports, without Nix
    planning/      takes the template's flake apart, and lists the changes that the project needs
    editing/       writes each change into the project's files
    one_piece      keeps a flake that cannot be taken apart whole, in a file of its own
    by_hand        words the refusal, if that fails too
    file_merging   copies or merges the other Nix files that the new code needs

They are supported by:

    folders        the files of the project or of a template, with the planned changes
    choices        the command's flags, and the report for the user
    file_choice    chooses the template's files that the project takes
    references     finds and rewrites the paths in a Nix file
    needed_files   finds the files that the new code reads though no Nix path names them
    clashes        renames a template's file if the project has another at its path
    kinds          tells whether two files at one path can be merged, and by which merger
    pruning        keeps a template's header and commented-out code out of a merged flake
    dead_comments  tells commented-out code from comments that explain
    lone_templates gives a flake to a template that has only a `shell.nix` or a `devenv.nix`
    devenv_hooks   keeps the git hooks of a template's devenv from working against the project's
    devenv_tools   keeps its tools from hiding the project's versions of them
    markers        the comment that stops a template from being added twice
    joiner_files   moves long generated functions out of the owner's files
"""
