"""Runs the command as `python -m`. The workers of the server load it under another name."""

if __name__ == "__main__":
    from .main import main

    raise SystemExit(main())
