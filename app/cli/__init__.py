"""The subcommands that work on files and streams, and the parts that they share.

`arguments` declares them all. `merge`, `explain`, `add`, `check`, `resolve` and `completion` each
have a module or package of their name. The rest finds and decodes files, writes them safely, and
talks to the user.
"""
