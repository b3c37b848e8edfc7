"""Case files as editors save them."""

import codecs
import logging
import os
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from homog.core.errors import InputError
from homog.core.parallel import launcher_rank
from homog.formats.limits import MAX_CASE_BYTES
from homog.formats.text import LEGACY_ENCODING, decode, read_bytes

_GUESSED = (
    "is not UTF-8, and was read as Windows-1252. If that is wrong, save it as UTF-8 or name its "
    "code page on the first line, as in `# coding: cp1251`."
)
_HINTS = (
    (r"^```", "remove the code fence"),
    (r"[\u201c\u201d\u201e\u2018\u2019]", "use straight quotes"),
    (r"[\u2212\u2013]\d", "use a plain minus sign"),
    (r"=\s*[-+]?\d+,\d", "write decimals with a point"),
    (r'"[^"]*\\', "write paths with / or in 'single quotes'"),
    (r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d))", "a decimal point needs a digit on each side"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "true and false are written in lower case"),
    (r"=\s*[-+]?[\d.]+(e[-+]?\d+)?\s+[A-Za-z]", 'put a quantity in quotes, as in "20 ft"'),
    (r"=\s*[A-Za-z]", "put words and expressions in quotes"),
)


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a TOML file in UTF-8, UTF-16 or a code page, which a `# coding:` line may name."""
    path = Path(path)
    data = read_bytes(path, MAX_CASE_BYTES)
    declared = _declared_encoding(data, path)
    text, encoding = decode(data, path, declared or LEGACY_ENCODING)
    text = text.replace("\xa0", " ")
    guessed = encoding == LEGACY_ENCODING and not declared
    try:
        content = _composed(tomllib.loads(text))
    except RecursionError:
        raise InputError(f"{path}: lists or tables are nested too deeply") from None
    except ValueError as error:
        raise InputError(_explain(str(error), text, path) + f". It {_GUESSED}" * guessed) from None
    if guessed and not repr(content).isascii() and launcher_rank() == 0:
        logging.getLogger("homog").warning(f"{path} {_GUESSED}")
    return content


def _composed(value: Any, key: str = "") -> Any:
    """Return names with their accents joined to the letters, as all but macOS write them."""
    if isinstance(value, dict):
        return {name: _composed(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_composed(item) for item in value]
    is_name = isinstance(value, str) and key.lower() in ("title", "name")
    return unicodedata.normalize("NFC", value) if is_name else value


def _declared_encoding(data: bytes, path: Path) -> str | None:
    found = re.match(rb"#[ *-]*(?:en)?coding[:=] *([-\w]+)", data)
    if not found:
        return None
    name = found[1].decode()
    try:
        codecs.lookup(name)
        b"a".decode(name, "replace")
    except (LookupError, UnicodeError):
        raise InputError(f"{path}, line 1: {name!r} is not a known text encoding") from None
    return name


def _explain(message: str, text: str, path: Path) -> str:
    lines = text.rstrip("\n").split("\n")
    found = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", message)
    if not found:
        return f"{path}: {message}"
    number = min(int(found[1] or len(lines)), len(lines))
    line = lines[number - 1].strip()[:200]
    hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
    cause = message[: found.start()]
    return f"{path}, line {number}: {cause[:1].lower()}{cause[1:]} in `{line}`{hint}"
