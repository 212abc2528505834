"""The one merge engine. It knows Nix, and learns about each kind of file from a `Schema`."""
