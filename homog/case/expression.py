"""Arithmetic expressions from case files, interpreted from their syntax tree and never run."""

import ast
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from functools import reduce
from typing import Any

import numpy as np

MAX_LENGTH = 20_000
MAX_DEPTH = 300

CONSTANTS = {"pi": np.pi, "e": np.e}

_OF_ONE = "sin cos tan sinh cosh tanh arcsin arccos arctan exp log log10 sqrt abs sign floor ceil"
# Each with its number of arguments; None is two or more.
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), 1) for name in _OF_ONE.split()},
    "arctan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "where": (np.where, 3),
    "min": (lambda *values: reduce(np.minimum, values), None),
    "max": (lambda *values: reduce(np.maximum, values), None),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: np.logical_and,
    ast.BitAnd: np.logical_and,
    ast.Or: np.logical_or,
    ast.BitOr: np.logical_or,
    ast.Not: np.logical_not,
}


def suggestion(word: str, choices: list[str]) -> str:
    """Return the nearest valid word, or else all of them, as the end of a message."""
    nearest = get_close_matches(word, choices, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(choices)}"


class Expression:
    """A checked expression. Calling it with values for its `names` gives an array."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"the expression is longer than {MAX_LENGTH:,} characters")
        self.text = " ".join(text.split())
        try:
            self._tree = ast.parse(self.text, mode="eval").body
        except (SyntaxError, RecursionError, MemoryError, ValueError) as error:
            reason = getattr(error, "msg", "it is nested too deeply")
            raise ValueError(f"cannot read the expression '{self.text[:80]}': {reason}") from None
        self.names = frozenset(_check(self._tree, 0))

    def __call__(self, values: Mapping[str, Any]) -> np.ndarray:
        with np.errstate(all="ignore"):  # callers report values that are not finite
            return _evaluate(self._tree, {**CONSTANTS, **values})


def _parts(node: ast.expr) -> tuple[Callable[..., Any], list[ast.expr]]:
    """Return an allowed node as a function and its operands."""
    match node:
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)], [left, right]
        case ast.BinOp(op=ast.BitXor()):
            raise ValueError("write powers with **, not ^")
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)], [operand]
        case ast.BoolOp(joint, operands):
            return lambda *values: reduce(_OPERATORS[type(joint)], values), operands
        case ast.IfExp(test, body, orelse):
            return np.where, [test, body, orelse]
        case ast.Compare(left, ops, rest) if all(type(op) in _OPERATORS for op in ops):
            tests = [_OPERATORS[type(op)] for op in ops]
            return lambda *v: reduce(
                np.logical_and, (test(v[i], v[i + 1]) for i, test in enumerate(tests))
            ), [left, *rest]
        case ast.Call(ast.Name(name), arguments, []):
            if name not in _FUNCTIONS:
                raise ValueError(f"unknown function '{name}'; {suggestion(name, [*_FUNCTIONS])}")
            function, count = _FUNCTIONS[name]
            if len(arguments) != count if count else len(arguments) < 2:
                raise ValueError(f"{name}() takes {count or 'two or more'} argument(s)")
            return function, arguments
    raise ValueError(f"'{ast.unparse(node)[:60]}' is not allowed in an expression")


def _check(node: ast.expr, depth: int) -> set[str]:
    """Refuse all that is not allowed, and return the names used."""
    if depth > MAX_DEPTH:
        raise ValueError(f"the expression is nested more than {MAX_DEPTH} deep")
    if isinstance(node, ast.Name):
        return {node.id}
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        if abs(node.value) > 1e308:
            raise ValueError("a number in the expression is too large")
        return set()
    names: set[str] = set()
    for operand in _parts(node)[1]:
        names |= _check(operand, depth + 1)
    return names


def _evaluate(node: ast.expr, values: Mapping[str, Any]) -> np.ndarray:
    if isinstance(node, ast.Name):
        return np.asarray(values[node.id], dtype=float)
    if isinstance(node, ast.Constant):
        return np.asarray(node.value, dtype=float)
    function, operands = _parts(node)
    return np.asarray(function(*[_evaluate(operand, values) for operand in operands]), dtype=float)
