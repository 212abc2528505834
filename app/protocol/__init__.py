"""CyanPrint's protocol: from the JSON of a request to merge one file, to the JSON of the answer.

Both are bytes here, with no HTTP around them. So the server and the command `resolve`, which reads
standard input, give the same answers.
"""
