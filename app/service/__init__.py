"""The HTTP server that CyanPrint 3 calls to merge a file. It knows no Nix.

`start` binds the port and runs uvicorn, and `api` has the routes. `lanes` decides whether a request
is merged at once, or waits in a queue of `turns` for a `worker` process.
"""
