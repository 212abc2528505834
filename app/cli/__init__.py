"""`merge` and `explain`, on files and folders."""
