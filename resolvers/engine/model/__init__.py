"""The data types that the steps of a merge share.

`Definition` is one layer's value for an attribute, `Schema` says how an attribute merges, `Run` is
the state of one merge, and `Record` is what that merge decided.
"""
