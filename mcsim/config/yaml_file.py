"""YAML as people type it, read into plain values and the line of every key."""

import re
from pathlib import Path
from typing import Any

import yaml

from mcsim import limits
from mcsim.config.settings import listed
from mcsim.config.source import KeyPath, Source
from mcsim.errors import InputError

_INTEGER = re.compile(r"[-+]?\d[\d_]{0,30}")
_FLOAT = re.compile(r"[-+]?(\d[\d_]*\.?[\d_]*|\.\d+)([eE][-+]?\d+)?")
_WORDS = {"true": True, "yes": True, "false": False, "no": False, "null": None, "~": None, "": None}
_STANDARD_TAG = re.compile(r"tag:yaml\.org,2002:[a-z]+")


def _decode(raw: bytes, name: str) -> str:
    if raw.startswith((b"\xff\xfe", b"\xfe\xff")):
        encoding = "utf-32" if raw.startswith(b"\xff\xfe\0\0") else "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        return raw.decode(encoding).replace("\xa0", " ")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{name}, line {line}: this is not UTF-8 or UTF-16 text. Save the file as UTF-8.") from None


def _scalar(node: yaml.ScalarNode) -> Any:
    """Numbers are decimal, so 010 is ten and 4e5 is 400000; dates and 1:30 stay text."""
    text = node.value
    if node.style:
        return text
    number = text.replace("−", "-").replace("_", "")
    if _INTEGER.fullmatch(text.replace("−", "-")):
        return int(number)
    if _FLOAT.fullmatch(text.replace("−", "-")):
        return float(number)
    return _WORDS.get(text.lower(), text)


class _Reader:
    def __init__(self, name: str) -> None:
        self.name, self.left = name, limits.CONFIG_VALUES
        self.lines: dict[KeyPath, int] = {}

    def fail(self, node: yaml.Node, message: str) -> InputError:
        return InputError(f"{self.name}, line {node.start_mark.line + 1}: {message}")

    def read(self, node: yaml.Node, path: KeyPath, depth: int = 0) -> Any:
        self.left -= 1
        if self.left < 0 or depth > limits.CONFIG_DEPTH:
            raise self.fail(
                node,
                f"the file expands past {limits.CONFIG_VALUES:,} values or {limits.CONFIG_DEPTH} levels. "
                "Remove the aliases (*name) that repeat or contain each other.",
            )
        if not _STANDARD_TAG.fullmatch(node.tag):
            raise self.fail(node, f"the tag {node.tag} is not allowed. Write a plain value.")
        if isinstance(node, yaml.ScalarNode):
            return _scalar(node)
        if isinstance(node, yaml.SequenceNode):
            self.lines.update({(*path, i): item.start_mark.line + 1 for i, item in enumerate(node.value)})
            return [self.read(item, (*path, i), depth + 1) for i, item in enumerate(node.value)]
        return self.mapping(node, path, depth)

    def mapping(self, node: yaml.Node, path: KeyPath, depth: int) -> dict[Any, Any]:
        merged: dict[Any, Any] = {}
        own: dict[Any, Any] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise self.fail(key_node, "a key must be a single word or number.")
            key = _scalar(key_node)
            if key == "<<":
                parts = self.read(value_node, path, depth + 1)
                for part in listed(parts):
                    if not isinstance(part, dict):
                        raise self.fail(key_node, "<< merges a mapping. Point it at one.")
                    merged = part | merged
            elif key in own:
                raise self.fail(key_node, f"{key} is given twice; see line {self.lines[*path, key]}. Keep one.")
            else:
                own[key] = self.read(value_node, (*path, key), depth + 1)
                self.lines[*path, key] = key_node.start_mark.line + 1
        return merged | own


def parse_yaml(text: str, name: str) -> tuple[Any, dict[KeyPath, int]]:
    reader = _Reader(name)
    try:
        documents = [node for node in yaml.compose_all(text, yaml.SafeLoader) if node and node.value]
    except yaml.MarkedYAMLError as error:
        opened = f" (it began on line {error.context_mark.line + 1})" if error.context_mark else ""
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        fix = "Use spaces, not tabs." if "\\t" in str(error) else "Check the indentation, brackets and quotes."
        raise InputError(f"{name}, line {line}: broken YAML: {error.problem}{opened}. {fix}") from None
    except yaml.YAMLError:
        raise InputError(f"{name}: this holds control characters. Save it as plain UTF-8 text.") from None
    except RecursionError:
        raise InputError(f"{name}: this is nested past {limits.CONFIG_DEPTH} levels. Flatten it.") from None
    if len(documents) > 1:
        raise reader.fail(documents[1], "a second YAML document begins. Keep one study to a file.")
    return reader.read(documents[0], ()) if documents else None, reader.lines


def read_yaml(path: Path) -> tuple[dict[str, Any], Source]:
    try:
        with path.open("rb") as file:
            raw = file.read(limits.CONFIG_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(raw) > limits.CONFIG_BYTES:
        raise InputError(f"{path} is larger than the limit of {limits.CONFIG_BYTES:,} bytes. Use sweeps to shorten it.")
    values, lines = parse_yaml(_decode(raw, str(path)), str(path))
    if not isinstance(values, dict):
        raise InputError(f"{path}, line 1: expected keys such as 'tests:' and 'dgp:'. `mcsim new` writes an example.")
    return values, Source(str(path), path.parent, lines)
