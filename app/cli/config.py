"""`--config`: settings as JSON or YAML, or as a template's `cyan.yaml` gives them."""

import json
from collections.abc import Callable
from pathlib import Path

from app.cli.decoding import read_text
from app.cli.failures import RefusedError, UsageError, shown
from resolvers import RequestError, merger_name
from resolvers.patterns import file_segments, matches
from resolvers.text import excerpt

ConfigFor = Callable[[str], object]


def read_config(file: str | None) -> ConfigFor:
    """A function from a project's path to its settings."""
    path = Path(file) if file else None
    document = _parsed(path) if path else None
    is_template = isinstance(document, dict) and "resolvers" in document
    entries = [{"config": document}]
    if is_template or (path and path.stem == "cyan" and path.suffix != ".json"):
        entries = _our_entries(document)
    for entry in entries:
        try:
            merger_name("", entry.get("config"))
        except RequestError as error:
            raise UsageError(f"{shown(path)}: {error}") from None
    return lambda target: next((x.get("config") for x in entries if _covers(x, target)), None)


def _parsed(path: Path) -> object:
    try:
        text = read_text(path)
    except RefusedError as error:
        raise UsageError(*error.args) from None
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        if path.suffix.lower() == ".json":
            raise UsageError(f"{shown(path)} is not JSON: {excerpt(str(error))}.") from None
    import yaml

    try:
        return yaml.safe_load(text)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise UsageError(f"{shown(path)} is not YAML: {excerpt(str(error), 200)}") from None


def _our_entries(template: object) -> list[dict[str, object]]:
    """Those of the resolvers with `nix` in their name, or all if none has."""
    listed = template.get("resolvers") if isinstance(template, dict) else None
    entries = [x for x in listed if isinstance(x, dict)] if isinstance(listed, list) else []
    return [x for x in entries if "nix" in str(x.get("resolver")).rpartition("/")[2]] or entries


def _covers(entry: dict[str, object], path: str) -> bool:
    patterns = entry.get("files")
    if not isinstance(patterns, list):
        return True
    return any(matches(file_segments(str(each)), file_segments(path)) for each in patterns)
