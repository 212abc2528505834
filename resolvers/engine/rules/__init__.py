"""The rules by which values of equal priority become one, with a file for each kind of value.

Sets merge key by key, lists are united, strings are joined, and otherwise the stronger layer wins.
"""
