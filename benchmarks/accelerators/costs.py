"""Count kernel launches and memory traffic in the text of a program that XLA compiled for a GPU."""

import functools
import math
import re
from dataclasses import dataclass

_HEADER = re.compile(r"^(ENTRY )?%(\S+) \(.*\{$")
_INSTRUCTION = re.compile(r"^\s+(ROOT )?%(\S+) = (.*?[\]})]) ([a-z][a-z-]*)\((.*?)\)(?:, (.*))?$")
_ARRAY = re.compile(r"([a-z]+)(\d*)\w*\[([\d,]*)\]")
_NAME = re.compile(r"%([\w.-]+)")
_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "after-all", "opt-barrier"}
_PARTIAL_READS = {"slice", "dynamic-slice", "gather"}


@dataclass(frozen=True)
class Cost:
    """One run. A branch counts as its dearest arm, and a loop of unknown length as one step."""

    launches: int = 0
    bytes_moved: int = 0
    host_loops: tuple[str, ...] = ()
    """The loops of unknown length, each of which waits for the host at every step."""

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(
            self.launches + other.launches,
            self.bytes_moved + other.bytes_moved,
            self.host_loops + other.host_loops,
        )


@dataclass(frozen=True)
class _Instruction:
    size: int
    opcode: str
    operands: list[str]
    attributes: str
    is_root: bool

    def called(self, *roles: str) -> list[str]:
        found = (re.search(rf"\b{role}=(\{{.*?\}}|\S+)", self.attributes) for role in roles)
        return [name for match in found if match for name in _NAME.findall(match[1])]

    @property
    def label(self) -> str:
        found = re.search(r'op_name="(.*?)"', self.attributes)
        return found[1] if found else self.opcode


class CompiledText:
    """The computations of `jax.stages.Compiled.as_text()`."""

    def __init__(self, text: str) -> None:
        self._computations: dict[str, dict[str, _Instruction]] = {}
        for line in text.splitlines():
            if header := _HEADER.match(line):
                body = self._computations[header[2]] = {}
                if header[1]:
                    self._entry = header[2]
            elif found := _INSTRUCTION.match(line):
                root, name, shape, opcode, operands, attributes = found.groups("")
                body[name] = _Instruction(
                    _size(shape), opcode, _NAME.findall(operands), attributes, bool(root)
                )
        self._cost_of = functools.cache(self._computation_cost)

    def cost(self) -> Cost:
        return self._cost_of(self._entry)

    def loops(self) -> list[tuple[str, int | None, int]]:
        """Each loop's place in the source, its steps if known, and the launches of a step."""
        return [
            (one.label, _steps(one), self._cost_of(one.called("body")[0]).launches)
            for body in self._computations.values()
            for one in body.values()
            if one.opcode == "while"
        ]

    def _computation_cost(self, name: str) -> Cost:
        body = self._computations[name]
        return sum((self._instruction_cost(one, body) for one in body.values()), Cost())

    def _instruction_cost(self, one: _Instruction, body: dict[str, _Instruction]) -> Cost:
        if one.opcode in _FREE or one.opcode.endswith("-done"):
            return Cost()
        if one.opcode == "while":
            step, steps = self._cost_of(one.called("body")[0]), _steps(one)
            if steps is None:
                return step + self._cost_of(one.called("condition")[0]) + Cost(host_loops=(one.label,))
            return Cost(steps * step.launches, steps * step.bytes_moved, step.host_loops)
        if one.opcode == "conditional":
            arms = one.called("branch_computations", "true_computation", "false_computation")
            return max(map(self._cost_of, arms), key=lambda cost: cost.launches)
        if one.opcode in ("call", "async-start"):
            return self._cost_of(one.called("to_apply", "calls")[0])
        if one.opcode == "fusion":
            return Cost(1, _fusion_bytes(self._computations[one.called("calls")[0]]))
        return Cost(1, one.size + sum(body[operand].size for operand in one.operands))


def _size(shape: str) -> int:
    return sum(
        max(int(bits or 8) // 8, 1) * math.prod(int(length) for length in lengths.split(",") if length)
        for _, bits, lengths in _ARRAY.findall(shape)
    )


def _steps(loop: _Instruction) -> int | None:
    found = re.search(r'"known_trip_count":\{"n":"(\d+)"', loop.attributes)
    return int(found[1]) if found else None


def _fusion_bytes(body: dict[str, _Instruction]) -> int:
    """Bytes read and written once. A slice reads, and an update in place writes, only its part."""
    users: dict[str, list[str]] = {name: [] for name in body}
    for name, one in body.items():
        for operand in one.operands:
            users[operand].append(name)

    def read(name: str) -> int:
        def by(user: str) -> int:
            one = body[user]
            if one.opcode == "bitcast" and not one.is_root:
                return read(user)
            if one.operands[0] == name and one.opcode in ("dynamic-update-slice", "scatter"):
                return 0
            return one.size if one.opcode in _PARTIAL_READS else body[name].size

        return min(sum(map(by, users[name])), body[name].size)

    def written(one: _Instruction) -> int:
        if one.opcode in ("tuple", "bitcast"):
            return sum(written(body[operand]) for operand in one.operands)
        update = {"dynamic-update-slice": 1, "scatter": -1}.get(one.opcode)
        return one.size if update is None else body[one.operands[update]].size

    reads = sum(read(name) for name, one in body.items() if one.opcode == "parameter")
    return reads + sum(written(one) for one in body.values() if one.is_root)
