"""Reads the points-to answers that aa-annotate writes. Start with `Reader.open`."""

from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import TypeAlias, final

__all__ = [
    "Access",
    "Alias",
    "Block",
    "Callees",
    "Effects",
    "Error",
    "Flow",
    "FlowEnd",
    "Function",
    "Instruction",
    "Location",
    "Locations",
    "Object",
    "Position",
    "Reader",
    "Slice",
    "Sources",
    "Summary",
    "TargetClass",
    "Value",
]

_Subject: TypeAlias = str | Value | Instruction | Function
_Subjects: TypeAlias = _Subject | Sequence[_Subject]

class Error(Exception):
    """A file or a name that cannot be used."""

    kind: str
    candidates: list[str]

@final
class Position:
    """A place in the source."""

    @property
    def file(self) -> str:
        """The file, as the compiler was given it."""
    @property
    def line(self) -> int:
        """The line, from 1."""
    @property
    def column(self) -> int | None:
        """The column in bytes, from 1."""
    @property
    def path(self) -> Path:
        """The file, joined to the compiler's working directory."""
    def __lt__(self, other: Position, /) -> bool: ...

@final
class Function:
    """A function that the module defines or declares."""

    @property
    def name(self) -> str:
        """Its symbol. `str()` gives the demangled name."""
    @property
    def is_defined(self) -> bool:
        """Whether the module has its code."""
    @property
    def is_intrinsic(self) -> bool:
        """Whether it is one of LLVM's own."""
    @property
    def value(self) -> Value:
        """Its address."""
    @property
    def arguments(self) -> list[Value]:
        """Its parameters."""
    @property
    def blocks(self) -> list[Block]:
        """Its basic blocks, the entry first."""
    @property
    def instructions(self) -> list[Instruction]:
        """Its instructions, in order."""
    @property
    def variables(self) -> list[tuple[str, Value]]:
        """The name and value of each source variable."""
    @property
    def position(self) -> Position | None:
        """Where the source has it."""
    def __lt__(self, other: Function, /) -> bool: ...

@final
class Block:
    """A basic block."""

    @property
    def index(self) -> int:
        """Its number in its function."""
    @property
    def instructions(self) -> list[Instruction]:
        """Its instructions, in order."""
    @property
    def successors(self) -> list[Block]:
        """The blocks that it may branch to."""
    @property
    def predecessors(self) -> list[Block]:
        """The blocks that may branch to it."""
    @property
    def post_dominator(self) -> Block | None:
        """The nearest block that every way out of the function passes."""
    @property
    def control_dependences(self) -> list[Block]:
        """The blocks whose branches decide whether it runs."""
    def __lt__(self, other: Block, /) -> bool: ...

@final
class Instruction:
    """An instruction."""

    @property
    def function(self) -> Function:
        """The function that has it."""
    @property
    def block(self) -> Block:
        """The block that has it."""
    @property
    def index(self) -> int:
        """Its number in its function."""
    @property
    def opcode(self) -> str:
        """As the IR spells it."""
    @property
    def text(self) -> str:
        """Its line of IR."""
    @property
    def value(self) -> Value:
        """Its result."""
    @property
    def operands(self) -> list[Value]:
        """Its operands, in LLVM's order."""
    @property
    def is_call(self) -> bool:
        """Whether it is a `call`, `invoke` or `callbr`."""
    @property
    def is_indirect_call(self) -> bool:
        """Whether it calls through a pointer."""
    @property
    def arguments(self) -> list[Value]:
        """What a call passes."""
    @property
    def direct_callee(self) -> Function | None:
        """The function that a call names."""
    @property
    def accesses(self) -> list[Access]:
        """The memory that it reads or writes itself."""
    @property
    def position(self) -> Position | None:
        """Where the source has it."""
    @property
    def inlined_at(self) -> list[tuple[str, Position | None]]:
        """The callee and position of each call that it was inlined at, innermost first."""
    def __lt__(self, other: Instruction, /) -> bool: ...

@final
class Value:
    """An argument, a result, a global, a constant or a source variable."""

    @property
    def function(self) -> Function | None:
        """The function that it belongs to."""
    @property
    def as_instruction(self) -> Instruction | None:
        """The instruction that computes it."""
    @property
    def as_function(self) -> Function | None:
        """The function whose address it is."""
    @property
    def is_pointer(self) -> bool:
        """Whether its type is a pointer."""
    @property
    def integer(self) -> int | None:
        """The number, if it is a constant one."""
    @property
    def users(self) -> list[Instruction]:
        """The instructions that have it as an operand."""
    def __lt__(self, other: Value, /) -> bool: ...

@final
class Access:
    """A read or write that an instruction makes."""

    @property
    def pointer(self) -> Value:
        """Its address."""
    @property
    def size(self) -> int | None:
        """In bytes, if that is fixed."""
    @property
    def reads(self) -> bool:
        """Whether it reads."""
    @property
    def writes(self) -> bool:
        """Whether it writes."""

@final
class Object:
    """A variable, a function, or what one site allocates. It prints as its name, and equals that too."""

    @property
    def name(self) -> str:
        """A variable's name, or a description such as `malloc at list.c:12`."""
    @property
    def id(self) -> int:
        """Its number in the analysis."""
    @property
    def kind(self) -> str:
        """`null`, `external`, `global`, `function`, `stack`, `heap`, `pool`, `byval` or `varargs`."""
    @property
    def origin(self) -> Value | None:
        """The global, function, argument or instruction that makes it."""
    @property
    def context(self) -> list[Instruction]:
        """The calls that tell it from other clones of its site, innermost first."""
    @property
    def size(self) -> int | None:
        """In bytes, where known."""
    @property
    def type_name(self) -> str | None:
        """Its type in the source, where known."""
    @property
    def position(self) -> Position | None:
        """Where the source has it."""
    @property
    def locations(self) -> list[Location]:
        """Its parts."""
    def __lt__(self, other: Object, /) -> bool: ...

@final
class Location:
    """Some offsets of one object."""

    @property
    def object(self) -> Object:
        """What it is a part of."""
    @property
    def id(self) -> int:
        """Its number in the analysis."""
    @property
    def offset(self) -> int | None:
        """In bytes; `None` for all offsets that have no location of their own."""
    @property
    def field(self) -> str | None:
        """The member there, where known."""
    @property
    def is_null(self) -> bool:
        """Whether it stands for the null pointer."""
    def contents(self) -> Locations:
        """All that it ever holds."""
    def __lt__(self, other: Location, /) -> bool: ...

@final
class Locations:
    """A set of locations. An empty one means "never holds an address", and never "unknown"."""

    @property
    def objects(self) -> list[Object]:
        """The objects that it has a part of."""
    @property
    def has_null(self) -> bool:
        """Whether the null pointer is in it."""
    @property
    def has_external(self) -> bool:
        """Whether it has memory that the module did not create."""
    @property
    def analysis(self) -> str:
        """The analysis that gave it."""
    def without_null(self) -> Locations:
        """The same, less the null pointer."""
    def whole_objects(self) -> Locations:
        """All locations of its objects."""
    def overlaps(self, other: Locations) -> bool:
        """Whether the two may share a byte."""
    def written_by(self) -> list[Instruction]:
        """The instructions that may write it."""
    def read_by(self) -> list[Instruction]:
        """The instructions that may read it."""
    def pointed_to_by(self) -> list[Value]:
        """The values that may point to it."""
    def held_in(self) -> Locations:
        """The memory that may point to it."""
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Location]: ...
    def __getitem__(self, index: int, /) -> Location: ...
    def __contains__(self, location: Location, /) -> bool: ...

@final
class Alias:
    """Whether two pointers or accesses overlap."""

    @property
    def answer(self) -> str:
        """`no`, `may` or `must`."""
    @property
    def scope(self) -> str:
        """`always`, or `same-iteration`."""
    @property
    def by_types(self) -> bool:
        """Whether a `no` rests on the types of two accesses."""
    @property
    def why(self) -> list[str]:
        """The reasons."""

@final
class Callees:
    """Where a call may go."""

    @property
    def targets(self) -> list[Function]:
        """The functions that it may enter."""
    @property
    def has_unknown(self) -> bool:
        """Whether it may also go to code outside the module."""
    @property
    def callbacks(self) -> list[Function]:
        """What a declared target may call before it returns."""

@final
class TargetClass:
    """Targets that one label of a control-flow-integrity scheme would cover."""

    @property
    def targets(self) -> list[Function]:
        """Its functions."""
    @property
    def calls(self) -> list[Instruction]:
        """The indirect calls that go to them."""
    @property
    def has_unknown(self) -> bool:
        """Whether unknown code is among the targets."""

@final
class Effects:
    """What some code may touch."""

    @property
    def reads(self) -> Locations:
        """What it may read."""
    @property
    def writes(self) -> Locations:
        """What it may write."""

@final
class Sources:
    """Where the bytes that an instruction reads may come from."""

    @property
    def instructions(self) -> list[Instruction]:
        """The stores and calls."""
    @property
    def initialisers(self) -> list[Object]:
        """The globals whose first value it may read."""
    @property
    def has_external(self) -> bool:
        """Whether it may read memory that other code writes."""

@final
class Slice:
    """The code that a value depends on, or that depends on it."""

    @property
    def instructions(self) -> list[Instruction]:
        """In module order."""
    @property
    def lines(self) -> list[Position]:
        """Their source lines, sorted."""
    @property
    def initialisers(self) -> list[Object]:
        """The globals whose first value it may read."""
    @property
    def edges(self) -> list[tuple[Instruction, Instruction]]:
        """A forest of shortest chains of dependences, as `networkx.DiGraph` takes it."""

@final
class FlowEnd:
    """A source or a sink."""

    @property
    def name(self) -> str:
        """The name that was asked for."""
    @property
    def value(self) -> Value:
        """The call or value that it stands for here."""
    @property
    def position(self) -> Position | None:
        """Where the source has it."""

@final
class Flow:
    """A way that data may get from a source to a sink."""

    @property
    def source(self) -> FlowEnd:
        """Where it starts."""
    @property
    def sink(self) -> FlowEnd:
        """Where it ends."""
    @property
    def steps(self) -> list[Instruction]:
        """A shortest path."""

@final
class Summary:
    """What holds when a function returns, over its feasible paths."""

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The parts of its result and parameters that may alias."""
    @property
    def escapes(self) -> list[str]:
        """Those that it may keep elsewhere."""
    @property
    def returns(self) -> bool:
        """Whether it may return."""
    @property
    def writes_unknown(self) -> bool:
        """Whether it may write memory that has no name here."""
    @property
    def frees_unknown(self) -> bool:
        """Whether it may free such memory."""

@final
class Reader:
    """The answers in one file. A name is what `aa-dump` takes, such as `main:p` or `list.c:42`."""

    @staticmethod
    def open(path: str | PathLike[str]) -> Reader:
        """Opens the index that `aa-annotate --index` wrote."""
    @property
    def functions(self) -> list[Function]:
        """All that are defined or declared."""
    @property
    def globals(self) -> list[Value]:
        """The addresses of the global variables, aliases and ifuncs."""
    @property
    def analyses(self) -> list[str]:
        """The names of the stored analyses."""
    @property
    def assumptions(self) -> list[str]:
        """What the answers take on trust."""
    @property
    def is_closed_world(self) -> bool:
        """Whether no other code was taken to call into the module."""
    def analysis(self, name: str) -> Reader:
        """The same file, with the answers of one analysis alone."""
    def function(self, name: str) -> Function:
        """The function of this name."""
    def value(self, name: str) -> Value:
        """The value of this name."""
    def instruction(self, name: str) -> Instruction:
        """The instruction of this name."""
    def instructions(self, name: str) -> list[Instruction]:
        """All instructions of a source position or variable."""
    def objects(self) -> list[Object]:
        """All objects."""
    def is_reached(self, function: _Subject) -> bool:
        """Whether any run may enter the function."""
    def points_to(self, value: _Subject, context: _Subjects = ...) -> Locations:
        """What a value may point to, under the calls of `context`, innermost first."""
    def contents(self, pointer: _Subject, at: _Subject | None = None, context: _Subjects = ...) -> Locations:
        """What a pointer's targets hold just before the instruction `at`, or at any time."""
    def alias(
        self, first: _Subject, second: _Subject, size: int | None = ..., second_size: int | None = None
    ) -> Alias:
        """Whether `size` bytes at two pointers overlap: 1 by default, and any number for `None`."""
    def alias_accesses(self, first: _Subject, second: _Subject) -> Alias:
        """Whether two loads or stores overlap."""
    def callees(self, call: _Subject, context: _Subjects = ...) -> Callees:
        """Where a call may go."""
    def callers(self, function: _Subject) -> list[Instruction]:
        """The calls that may enter a function."""
    def call_graph(self) -> list[tuple[Function, Function, dict[str, int]]]:
        """Each caller and callee, with its counts of `direct`, `indirect` and `callback` calls, as `networkx.DiGraph` takes them."""
    def target_classes(self) -> list[TargetClass]:
        """The classes of the targets of indirect calls, the largest first."""
    def effects(self, instruction: _Subject, context: _Subjects = ...) -> Effects:
        """What an instruction, with all that it calls, may read and write."""
    def function_effects(self, function: _Subject, context: _Subjects = ...) -> Effects:
        """What a function, with all that it calls, may read and write."""
    def escaped(self) -> Locations:
        """What unknown code can reach."""
    def sources(self, instruction: _Subject) -> Sources:
        """The writers whose bytes a load or a call of the library may read."""
    def slice(
        self, value: _Subjects, *, forward: bool = False, thin: bool = False, through_files: bool = False
    ) -> Slice:
        """What a value depends on, or with `forward` what depends on it. `thin` follows data alone."""
    def flows(
        self, sources: _Subjects, sinks: _Subjects, *, except_: _Subjects = ..., through_files: bool = False
    ) -> list[Flow]:
        """Each way that data may get from a source to a sink without passing `except_`."""
    def summary(self, function: _Subject) -> Summary:
        """The summary that the analysis `paths` made of a function."""
