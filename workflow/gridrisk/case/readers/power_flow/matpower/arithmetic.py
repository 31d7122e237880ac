"""The arithmetic with which MATPOWER files convert units, in statements and in their tables.

A statement is parsed into a tree, whose nodes are looked up here: numbers, names, cells and columns
of the tables, five operators and a few functions. Nothing is executed, and all else is refused.
"""

import ast
import re
from typing import Any

import numpy as np

from gridrisk.arrays import Floats

_MAX_CHARACTERS = 500
# What Python reads otherwise than MATLAB: its own operators, 0x10 or 2j, and the list [3 +4].
_READ_OTHERWISE = re.compile(r"\*\*|//|\.\.|\b\d+\.?\d*[a-df-zA-DF-Z_]|\[[^]]*[-+]")
_ERRORS = (SyntaxError, ValueError, LookupError, ArithmeticError, RecursionError)
_FUNCTIONS = {
    name: getattr(np, name)
    for name in ("sqrt", "exp", "log", "log10", "abs", "sin", "cos", "tan", "asin", "acos", "atan")
}


def _numbered(names: str) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), 1)}


# What MATPOWER's functions return, in their order.
_CONSTANTS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"),
    "idx_cost": {},
}


class NotUnderstood(ValueError):
    pass


class Variables:
    """The numbers that a file's statements have named so far, and the fields of its mpc."""

    def __init__(self) -> None:
        self.fields: dict[str, Floats] = {}  # two-dimensional, as all values are in MATLAB
        self._names: dict[str, Any] = {"pi": np.pi, "Inf": np.inf, "inf": np.inf}

    def apply(self, statement: str) -> str:
        """Carry out an assignment, and return the field of mpc that it changed, or ""."""
        if statement == "define_constants":
            for constants in _CONSTANTS.values():
                self._names |= constants
            return ""
        if outputs := re.fullmatch(r"\[([\w, ~]*)\] ?= ?(idx_\w+)(\(\))?", statement):
            names = outputs[1].replace(",", " ").split()
            if outputs[2] not in _CONSTANTS or "mpc" in names:
                raise NotUnderstood
            # Later outputs number the columns of results and costs. Using one is refused.
            self._names = {key: value for key, value in self._names.items() if key not in names}
            self._names.update(zip(names, _CONSTANTS[outputs[2]].values(), strict=False))
            return ""
        target, _, value = statement.partition("=")
        try:
            with np.errstate(all="raise", under="ignore"):
                return self._assign(_tree(target), self._value(_tree(value)))
        except _ERRORS:
            raise NotUnderstood from None

    def number(self, expression: str) -> float:
        """The value of a cell, such as 110/sqrt(3)."""
        try:
            with np.errstate(all="raise", under="ignore"):
                return float(self._value(_tree(expression)).item())
        except _ERRORS:
            raise NotUnderstood from None

    def _assign(self, target: ast.expr, value: Floats) -> str:
        match target:
            case ast.Name(name) if name not in ("mpc", *_FUNCTIONS) and value.size == 1:
                self._names[name] = value.item()
                return ""
            case ast.Attribute(ast.Name("mpc"), "baseMVA") if value.size == 1:
                self.fields["baseMVA"] = value.copy()
                return "baseMVA"
            case ast.Call(ast.Attribute(ast.Name("mpc"), name), [rows, columns], []):
                cells = self._cells(name, rows, columns)
                if value.size == 1 or value.shape == self.fields[name][cells].shape:
                    self.fields[name][cells] = value
                    return name
        raise NotUnderstood

    def _value(self, node: ast.expr) -> Floats:
        match node:
            case ast.Constant(int() | float() as number):
                return np.full((1, 1), float(number))
            case ast.Name(name):
                return np.full((1, 1), float(self._names[name]))
            case ast.Attribute(ast.Name("mpc"), "baseMVA"):
                return self.fields["baseMVA"]
            case ast.Call(ast.Attribute(ast.Name("mpc"), name), [rows, columns], []):
                return self.fields[name][self._cells(name, rows, columns)]
            case ast.Call(ast.Name(name), [argument], []):
                return _FUNCTIONS[name](self._value(argument))
            case ast.UnaryOp(ast.USub(), operand):
                return -self._value(operand)
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._value(operand)
            # MATLAB reads a^b^c from the left, and Python from the right.
            case ast.BinOp(_, ast.Pow(), ast.BinOp(op=ast.Pow()) | ast.UnaryOp(_, ast.BinOp())):
                raise NotUnderstood
            case ast.BinOp(left, operator, right):
                return _combine(self._value(left), operator, self._value(right))
        raise NotUnderstood

    def _cells(self, name: str, *indices: ast.expr) -> tuple[Any, ...]:
        positions = []
        for node, size in zip(indices, self.fields[name].shape, strict=True):
            if isinstance(node, ast.Constant) and node.value is ...:
                positions.append(np.arange(size))
                continue
            nodes = node.elts if isinstance(node, ast.List) else [node]
            numbers = [self._value(each).item() for each in nodes]
            if not all(number.is_integer() and 1 <= number <= size for number in numbers):
                raise NotUnderstood
            positions.append(np.array(numbers, np.int64) - 1)
        return np.ix_(*positions)


def _tree(text: str) -> ast.expr:
    """Parse MATLAB as Python, with `...` for a colon, `@` for `.*` and `//` for `./`."""
    is_plain = re.fullmatch(r"[\w .,:+*/^()[\]-]+", text, re.ASCII) and len(text) <= _MAX_CHARACTERS
    if not is_plain or _READ_OTHERWISE.search(text):
        raise NotUnderstood
    for old, new in ((".*", "@"), ("./", "//"), ("^", "**"), (":", "...")):
        text = text.replace(old, new)
    text = re.sub(r"\[([\w ,]*)\]", lambda m: f"[{','.join(m[1].replace(',', ' ').split())}]", text)
    return ast.parse(text.strip(), mode="eval").body


def _combine(left: Floats, operator: ast.operator, right: Floats) -> Floats:
    """Only element by element: between two tables, *, / and ^ would be matrix algebra."""
    if left.shape == right.shape or 1 in (left.size, right.size):
        match operator:
            case ast.Add():
                return left + right
            case ast.Sub():
                return left - right
            case ast.MatMult():
                return left * right
            case ast.FloorDiv():
                return left / right
            case ast.Mult() if 1 in (left.size, right.size):
                return left * right
            case ast.Div() if right.size == 1:
                return left / right
            case ast.Pow() if left.size == right.size == 1:
                return left**right
    raise NotUnderstood
