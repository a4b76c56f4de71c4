"""The grammar of formulas: a precedence-climbing parser that builds a checked tree."""

import math
import re
from collections.abc import Mapping

from dflux import limits
from dflux.errors import nearest, quoted
from dflux.formula.functions import CONSTANTS, FUNCTIONS, power
from dflux.formula.tokens import FormulaError, Token, plain, tokenize
from dflux.formula.tree import Node, X, apply, as_node, number, numeric, walk

_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 9)
_BINDING = {"or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}
_BINDING |= dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARISON)
_OTHER_NAMES = {"ln": "log", "heaviside": "H", "sgn": "sign", "if": "where"}
_OTHER_NAMES |= {"log10": "log(...)/log(10)", "log2": "log(...)/log(2)", "lg": "log(...)/log(10)"}


def parse(text: str, scope: Mapping[str, Node]) -> Node:
    """The tree of a formula. `scope` gives the tree that each of its names stands for."""
    parser = _Parser(plain(text), scope)
    if parser.next.kind == "end":
        raise FormulaError("the formula is empty; type a number or a formula")
    tree = numeric(parser.expression(0))
    parser.expect("")
    if any(node.op == "number" and not math.isfinite(node.value) for node in walk(tree)):
        raise FormulaError(
            f"a constant in {quoted(text)} is not a finite number; "
            "look for a division by zero, a root of a negative number or an overflow"
        )
    return tree


class _Parser:
    def __init__(self, text: str, scope: Mapping[str, Node]) -> None:
        self.text, self.scope = text, scope
        self.tokens = tokenize(text)
        self.position = self.depth = self.brackets = 0
        self.in_bars = False

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    @property
    def last(self) -> Token:
        return self.tokens[self.position - 1]

    def take(self) -> Token:
        self.position += 1
        return self.last

    def error(self, what: str, token: Token) -> FormulaError:
        place = "at the end" if token.kind == "end" else f"at position {token.start + 1}"
        return FormulaError(f"{place} of {quoted(self.text)}: {what}")

    def expect(self, text: str) -> None:
        token = self.take()
        if token.text == text:
            return
        if token.text == "," and re.search(r"\d,\d", self.text):
            mended = re.sub(r"(?<=\d),(?=\d)", ".", self.text)
            raise self.error(f"if the comma is a decimal mark, type {quoted(mended)}", token)
        if token.kind == "number":
            raise self.error(f'an operator is missing; put "*" or "^" before {token.text}', token)
        raise self.error(f'add the closing "{text}"' if text else f'remove "{token.text}"', token)

    def factor_follows(self) -> bool:
        """Whether the next token starts a factor written with no "*"."""
        opens = self.next.text in ("(", "√") or (self.next.text == "|" and not self.in_bars)
        return opens or self.next.kind == "name"

    def expression(self, floor: int) -> Node:
        """An expression whose operators all bind more tightly than `floor`."""
        self.depth += 1
        if self.depth > 2 * limits.FORMULA_NESTING + 2:
            raise self.too_deep()
        start = self.next.start
        left = self.operand()
        while True:
            implicit = self.factor_follows()
            op = "*" if implicit else self.next.text
            binding = _BINDING.get(op, 0)
            if binding <= floor:
                self.depth -= 1
                return left
            if binding == _COMPARISON:
                left = self.comparisons(left)
                continue
            if not implicit:
                self.take()
            split = self.next.start
            right = self.expression(_SIGN if op == "^" else binding)
            self.refuse_two_readings(op, start, split)
            left = power(left, right) if op == "^" else apply(op, left, right)

    def too_deep(self) -> FormulaError:
        return FormulaError(
            f"the formula nests more than {limits.FORMULA_NESTING} deep, which is the limit; "
            "name its parts in [parameters] or [coefficients]"
        )

    def refuse_two_readings(self, op: str, start: int, split: int) -> None:
        """Refuse `1/2u` and `e^2x`: print does not say how far the divisor or exponent goes."""
        touching = self.next.kind == "name" and self.next.start == self.last.end
        exponent_runs_on = op == "^" and touching and self.last.text != ")"
        if not (exponent_runs_on or (op == "/" and self.factor_follows())):
            return
        middle = self.last.end
        self.expression(_PRODUCT)
        head, first = self.text[start:split], self.text[split:middle]
        second = self.text[middle : self.last.end].strip()
        raise FormulaError(
            f"{quoted(self.text[start : self.last.end])} has two readings; "
            f'type "({head}{first})*{second}" or "{head}({first}*{second})"'
        )

    def comparisons(self, left: Node) -> Node:
        result = None
        while _BINDING.get(self.next.text) == _COMPARISON:
            op = self.take().text
            right = self.expression(_COMPARISON)
            flipped = op.replace(">", "<")
            link = apply(op, left, right) if op == flipped else apply(flipped, right, left)
            result, left = link if result is None else result & link, right
        assert result is not None
        return result

    def operand(self) -> Node:
        token = self.take()
        if token.kind == "number":
            return number(float(token.text))
        if token.kind == "name":
            return self.named(token)
        match token.text:
            case "-":
                return -self.expression(_SIGN)
            case "+":
                return self.expression(_SIGN)
            case "not":
                return apply("not", self.expression(_NOT))
            case "√":
                root = apply("sqrt", self.expression(_SIGN))
                if self.last.text != ")" and self.next.kind == "name":
                    raise self.error("write sqrt(...), to show how far the root goes", token)
                return root
            case "(":
                return self.enclosed(")")[0]
            case "|":
                return apply("abs", self.enclosed("|")[0])
        raise self.error('something is missing; add a number, a name or "("', token)

    def enclosed(self, closing: str, several: bool = False) -> list[Node]:
        self.brackets += 1
        if self.brackets > limits.FORMULA_NESTING:
            raise self.too_deep()
        outer, self.in_bars = self.in_bars, closing == "|"
        items = [self.expression(0)]
        while several and self.next.text == ",":
            self.take()
            items.append(self.expression(0))
        self.expect(closing)
        self.in_bars, self.brackets = outer, self.brackets - 1
        return items

    def named(self, token: Token) -> Node:
        word = token.text
        if word in self.scope:
            node = self.scope[word]
            ahead = [following.text for following in self.tokens[self.position : self.position + 3]]
            if ahead == ["(", "x", ")"] and node is not X and "x" in node.names:
                self.position += 3  # k(x) is the coefficient k, not k times x
            return node
        if word in CONSTANTS:
            return number(CONSTANTS[word])
        if word in FUNCTIONS:
            return self.call(token)
        raise self.error(f'"{word}" is not known here; {self.cure_for(word)}', token)

    def call(self, token: Token) -> Node:
        exponent = None
        if self.next.text == "^":  # cos²(x)
            self.take()
            exponent = self.expression(_POWER)
            if exponent.op != "number" or exponent.value <= 0:
                raise self.error(f"put the power after the call: {token.text}(...)^n", token)
        if self.take().text != "(":
            raise self.error(f"put the argument in brackets: {token.text}(...)", token)
        args = self.enclosed(")", several=True)
        count, build = FUNCTIONS[token.text]
        if len(args) != (count or max(len(args), 2)):
            wanted = count or "2 or more"
            raise self.error(f"give {token.text} {wanted} argument(s), not {len(args)}", token)
        value = as_node(build(*args))
        return value if exponent is None else power(value, exponent)

    def cure_for(self, word: str) -> str:
        values = [*self.scope, *CONSTANTS]
        variables = " and ".join(name for name, node in self.scope.items() if node.value == name)
        if word in ("u", "x", "t"):
            return (
                f"this formula may depend on {f'{variables} only' if variables else 'no variable'}"
            )
        for cut in range(1, min(len(word), 20)):
            if word[:cut] in values and word[cut:] in (*values, *FUNCTIONS):
                return f'did you mean "{word[:cut]}*{word[cut:]}"?'
        match = _OTHER_NAMES.get(word.lower()) or nearest(word, [*values, *FUNCTIONS])
        if match:
            return f'did you mean "{match}"?'
        cure = f"use {', '.join(values[:12])}, or define it in [parameters]"
        called = self.next.text == "(" and len(word) > 2
        return f"{cure}; the functions are {', '.join(sorted(FUNCTIONS))}" if called else cure
