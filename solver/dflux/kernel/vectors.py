"""LLVM code for the operations of a tree, on vectors of neighbouring cells.

No instruction has a fast-math flag, so LLVM neither reorders sums nor fuses multiply-adds, and
every width rounds as NumPy does. It splits or joins the vectors to suit the processor.
"""

import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from dflux.kernel.elementary import EXPONENT, SIGNIFICAND, TWO_TO
from dflux.kernel.operations import ROOT_HALF

_BINARY = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_BINARY |= {"<": "fcmp olt", "<=": "fcmp ole", "==": "fcmp oeq", "!=": "fcmp une"}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor"}


class Code:
    """The body of a function. Each method returns the name of what it adds."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.declarations: set[str] = set()
        self.block, self._count = "", 0

    def fresh(self) -> str:
        self._count += 1
        return f"%v{self._count}"

    def add(self, instruction: str) -> str:
        self.lines.append(f"  {(name := self.fresh())} = {instruction}")
        return name

    def do(self, instruction: str) -> None:
        self.lines.append(f"  {instruction}")

    def begin(self, block: str) -> None:
        self.lines.append(f"{block[1:]}:")
        self.block = block

    def call(self, function: str, kind: str, args: Sequence[str]) -> str:
        """The arguments and the result are all of one `kind`."""
        self.declarations.add(f"declare {kind} @{function}({', '.join([kind] * len(args))})")
        return self.add(f"call {kind} @{function}({', '.join(f'{kind} {arg}' for arg in args)})")

    def sum(self, *terms: str | int) -> str:
        first, *others = terms
        return self.add(f"add i64 {first}, {self.sum(*others)}") if others else str(first)

    def entry(self, array: str, index: str, kind: str = "double") -> str:
        return self.add(f"getelementptr {kind}, {kind}* {array}, i64 {index}")

    def load(self, array: str, index: str, kind: str = "double") -> str:
        return self.add(f"load {kind}, {kind}* {self.entry(array, index, kind)}")


class LoopVariable(NamedTuple):
    """`name` has the value `first` in a loop's first round, and `following` in the next."""

    kind: str
    name: str
    first: str
    following: str


class Loop:
    """A loop that runs at least once. Its body is the code that is added until `close`."""

    def __init__(self, code: Code) -> None:
        self._code, self._before, self._body = code, code.block, code.fresh()
        code.do(f"br label {self._body}")
        code.begin(self._body)
        self._top = len(code.lines)

    def close(self, finished: str, variables: Iterable[LoopVariable]) -> None:
        code, end = self._code, self._code.fresh()
        code.do(f"br i1 {finished}, label {end}, label {self._body}")
        code.lines[self._top : self._top] = [
            f"  {name} = phi {kind} [{first}, {self._before}], [{following}, {code.block}]"
            for kind, name, first, following in variables
        ]
        code.begin(end)


class Vectors:
    """Adds operations on `lanes` cells at once to some code."""

    def __init__(self, code: Code, lanes: int) -> None:
        self.code, self.lanes = code, lanes
        self.reals, self.flags, self._longs, self._ints = (
            f"<{lanes} x {kind}>" for kind in ("double", "i1", "i64", "i32")
        )

    def _each(self, kind: str, value: object) -> str:
        return f"<{', '.join([f'{kind} {value}'] * self.lanes)}>"

    def number(self, value: float) -> str:
        return self._each("double", f"0x{struct.pack('>d', value).hex()}")

    def spread(self, scalar: str, kind: str = "double") -> str:
        """Broadcast a scalar to all lanes."""
        vector = f"<{self.lanes} x {kind}>"
        first = self.code.add(f"insertelement {vector} undef, {kind} {scalar}, i32 0")
        return self.code.add(
            f"shufflevector {vector} {first}, {vector} undef, {self._ints} zeroinitializer"
        )

    def lane(self, vector: str, index: str | int) -> str:
        return self.code.add(f"extractelement {self.reals} {vector}, i64 {index}")

    def _with_lane(self, vector: str, lane: int, value: str) -> str:
        return self.code.add(f"insertelement {self.reals} {vector}, double {value}, i32 {lane}")

    def lagged(self, earlier: str, vector: str) -> str:
        """`vector` shifted by one lane: [earlier[-1], vector[0], ..., vector[-2]]."""
        order = ", ".join(f"i32 {self.lanes - 1 + lane}" for lane in range(self.lanes))
        return self.code.add(
            f"shufflevector {self.reals} {earlier}, {self.reals} {vector}, {self._ints} <{order}>"
        )

    def _at(self, array: str, index: str) -> str:
        pointer = self.code.add(f"bitcast double* {self.code.entry(array, index)} to {self.reals}*")
        return f"{self.reals}* {pointer}, align 8"

    def load(self, array: str, index: str) -> str:
        return self.code.add(f"load {self.reals}, {self._at(array, index)}")

    def store(self, array: str, index: str, vector: str) -> None:
        self.code.do(f"store {self.reals} {vector}, {self._at(array, index)}")

    def all_hold(self, flags: str) -> str:
        mask = self.code.add(f"bitcast {self.flags} {flags} to i{self.lanes}")
        return self.code.add(f"icmp eq i{self.lanes} {mask}, -1")

    @contextmanager
    def unless_all(self, flags: str, usual: str) -> Iterator[list[str]]:
        """Emits a branch that runs only if some lane of `flags` is false.

        It yields a list, to which the body of the `with` appends the value that the branch gives.
        After the `with`, the list's last entry is that value if the branch ran, and else `usual`.
        """
        code, values = self.code, [usual]
        every = self.all_hold(flags)
        origin, branch, end = code.block, code.fresh(), code.fresh()
        code.do(f"br i1 {every}, label {end}, label {branch}, !prof !0")
        code.begin(branch)
        yield values
        ways = f"[{usual}, {origin}], [{values[-1]}, {code.block}]"
        code.do(f"br label {end}")
        code.begin(end)
        values.append(code.add(f"phi {self.reals} {ways}"))

    def pick(self, array: str, start: str, rows: str) -> str:
        """Load array[start + row] for each lane's row. Neighbouring cells usually have the same
        row, and a single load then replaces the gather."""
        add, ints = self.code.add, self._ints
        table, rows = self.code.entry(array, start), add(f"fptosi {self.reals} {rows} to {ints}")

        def fetch(lane: int) -> tuple[str, str]:
            row = add(f"extractelement {ints} {rows}, i32 {lane}")
            return row, self.code.load(table, add(f"sext i32 {row} to i64"))

        row, entry = fetch(0)
        alike = add(f"icmp eq {ints} {rows}, {self.spread(row, 'i32')}")
        with self.unless_all(alike, self.spread(entry)) as values:
            for lane in range(1, self.lanes):
                values.append(self._with_lane(values[-1], lane, fetch(lane)[1]))
        return values[-1]

    def operation(self, op: str, args: Sequence[str]) -> str:
        add, reals, a, b = self.code.add, self.reals, args[0], args[-1]
        if op in _BINARY:
            return add(f"{_BINARY[op]} {reals} {a}, {b}")
        if op in _INTRINSICS:
            return self.code.call(f"llvm.{_INTRINSICS[op]}.v{self.lanes}f64", reals, args)
        if op.startswith("C "):
            return self._by_library(op.removeprefix("C "), args)
        match op:
            case "neg":
                return add(f"fneg {reals} {a}")
            case "and" | "or":
                return add(f"{op} {self.flags} {a}, {b}")
            case "not":
                return add(f"xor {self.flags} {a}, {self._each('i1', 'true')}")
            case "where":
                return add(f"select {self.flags} {a}, {reals} {args[1]}, {reals} {b}")
            case "min" | "max":
                wins = add(f"fcmp {'olt' if op == 'min' else 'ogt'} {reals} {a}, {b}")
                return self.operation("where", [wins, a, b])
        return self._on_bits(op, add(f"bitcast {reals} {a} to {self._longs}"))

    def _by_library(self, function: str, args: Sequence[str]) -> str:
        """Call a function of the C library on each lane in turn. LLVM's own splitting of a vector
        call fails on some processors."""
        vector = "undef"
        for lane in range(self.lanes):
            value = self.code.call(function, "double", [self.lane(arg, lane) for arg in args])
            vector = self._with_lane(vector, lane, value)
        return vector

    def _on_bits(self, op: str, bits: str) -> str:
        def combined(how: str, value: str, constant: int) -> str:
            return self.code.add(f"{how} {self._longs} {value}, {self._each('i64', constant)}")

        def real(value: str) -> str:
            return self.code.add(f"bitcast {self._longs} {value} to {self.reals}")

        if op == TWO_TO:
            return real(combined("shl", bits, 52))
        moved = combined("add", bits, (1023 << 52) - ROOT_HALF)
        if op == SIGNIFICAND:
            return real(combined("add", combined("and", moved, 2**52 - 1), ROOT_HALF))
        assert op == EXPONENT, op
        # Only AVX-512 can convert a vector of 64-bit integers to doubles. So the exponent is put
        # in the lowest bits of the double 2^52, and then 2^52 and the bias are subtracted.
        raised = real(combined("or", combined("lshr", moved, 52), (1023 + 52) << 52))
        return self.operation("-", [raised, self.number(2.0**52 + 1023)])
