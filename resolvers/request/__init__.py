"""The types that a caller sends to a merge and gets back from it.

A request is the `layers` of one file, with `settings` and `limits`. The answer is the merged text
with `diagnostics`, or one of the `errors`. `dispatch` chooses the merger for the file, `rules`
names the ways in which values can merge, and `policy` says how one layer is treated.
"""
