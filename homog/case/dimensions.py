"""Expressions with quantities in them, such as "2 bar + x * 0.1 bar/ft", checked and put in SI."""

import ast
import keyword
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from homog.case.expression import Expression
from homog.core.errors import InputError
from homog.formats.quantities import NUMBER, TERM, Dimension, is_unit, parse_unit, spell_dimension

_LITERAL = re.compile(r"(?<![\w.])(?>(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")
_GROUP = rf"\({TERM}(?:[ *.\xb7]+{TERM})*\)"
_NEXT_TERM = re.compile(rf"( ?1?/ ?| ?[*.\xb7] ?| ?)((?>{TERM}|{_GROUP}))(?![\w(]|\.\d)")
_KEEP_DIMENSION = ("abs", "min", "max", "hypot")


@dataclass(frozen=True)
class Measured:
    """An expression whose quantities are replaced by the names _0, _1 and so on."""

    text: str
    quantities: tuple[tuple[float, str], ...]

    def in_si(self, place: str) -> str:
        sizes = [number * parse_unit(unit, place).factor for number, unit in self.quantities]
        if not np.isfinite(sizes).all():
            raise InputError(f"{place}: the value is too large")
        return re.sub(r"\b_(\d+)\b", lambda found: repr(sizes[int(found[1])]), self.text)

    def dimension(self, known: Mapping[str, Dimension], place: str) -> Dimension | None:
        """Return the dimension, or None for a plain 0, which fits any.

        `known` has the dimensions of the names.
        """
        units = {
            f"_{i}": parse_unit(u, place).dimension for i, (_, u) in enumerate(self.quantities)
        }
        try:
            tree = ast.parse(Expression(self.text).text, mode="eval").body
            dimension = _dimension(tree, {**known, **units})
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
        return None if dimension is None else (dimension[0], dimension[1], dimension[2])


def parse_expression(text: str, place: str) -> Expression:
    try:
        return Expression(text)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def as_number(text: str, place: str) -> float | str:
    """Return an expression's value if it is a constant, else the expression."""
    expression = parse_expression(text, place)
    return text if expression.names else float(expression({}))


def find_quantities(text: str, names: Collection[str]) -> Measured:
    """Find the numbers with units in an expression.

    A unit follows a number, and ends before any of `names`: the variables and parameters.
    """
    text = " ".join(text.split())
    quantities: list[tuple[float, str]] = []
    pieces, done = [], 0
    for literal in _LITERAL.finditer(text) if not re.search(r"\b_\d", text) else ():
        end = literal.end()
        while literal.start() >= done and (term := _NEXT_TERM.match(text, end)):
            words = re.findall(r"[^\W\d]+\d*", term[2])
            first = end == literal.end()
            adjoins = first and not term[1].strip() and term[2][0] != "("
            taken = any(word in names for word in words) and not adjoins
            if taken or not words or any(keyword.iskeyword(w) and w != "in" for w in words):
                break
            if first and not adjoins and not ("/" in term[1] and is_unit(term[2].strip("()"))):
                break
            end = term.end()
        if end > literal.end():
            pieces += [text[done : literal.start()], f"_{len(quantities)}"]
            quantities.append(
                (float(literal[0].replace("_", "")), text[literal.end() : end].strip())
            )
            done = end
    return Measured("".join(pieces) + text[done:], tuple(quantities))


def _dimension(node: ast.expr, known: Mapping[str, Dimension]) -> np.ndarray | None:
    def alike(*nodes: ast.expr, like: Dimension | None = None) -> np.ndarray | None:
        found = [d for part in nodes if (d := _dimension(part, known)) is not None]
        found += [] if like is None else [np.array(like)]
        for other in found[1:]:
            if not np.allclose(other, found[0]):
                first, second = (_spell(d) for d in (found[0], other))
                raise ValueError(f"the expression has {first} where {second} belongs")
        return found[0] if found else None

    number = np.array(NUMBER, dtype=float)
    match node:
        case ast.Constant(value):
            return number if value else None
        case ast.Name(name):
            return np.array(known.get(name, NUMBER), dtype=float)
        case ast.BinOp(left, ast.Mult() | ast.Div() | ast.FloorDiv() as operator, right):
            a, b = _dimension(left, known), _dimension(right, known)
            return (
                None
                if a is None or b is None
                else a + b * (1 if type(operator) is ast.Mult else -1)
            )
        case ast.BinOp(left, ast.Pow(), right):
            alike(right, like=NUMBER)
            base, power = _dimension(left, known), Expression(ast.unparse(right))
            if base is not None and base.any() and power.names:
                raise ValueError("the power of a quantity with a unit must be a plain number")
            return base if base is None or not base.any() else base * float(power({}))
        case ast.BinOp(left, _, right):
            return alike(left, right)
        case ast.UnaryOp(ast.USub() | ast.UAdd(), operand):
            return alike(operand)
        case ast.IfExp(test, a, b) | ast.Call(ast.Name("where"), [test, a, b]):
            alike(test)
            return alike(a, b)
        case ast.Call(ast.Name("sqrt"), [operand]):
            return None if (square := alike(operand)) is None else square / 2
        case ast.Call(ast.Name(name), operands) if name in _KEEP_DIMENSION:
            return alike(*operands)
        case ast.Call(ast.Name(name), operands):
            alike(*operands, like=None if name in ("sign", "arctan2") else NUMBER)
        case ast.Compare(left, _, rest):
            alike(left, *rest)
        case ast.BoolOp(_, operands):
            for operand in operands:
                alike(operand)
        case ast.UnaryOp(_, operand):
            alike(operand)
    return number


def _spell(dimension: np.ndarray) -> str:
    unit = spell_dimension((dimension[0], dimension[1], dimension[2]))
    return "a plain number" if unit == "1" else f"a quantity in {unit}"
