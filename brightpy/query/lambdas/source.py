"""Finds the syntax tree of a function.

A file can change after it is imported, and a line can hold several lambdas. So each candidate is
compiled, and taken only if that gives the function's own instructions.
"""

from __future__ import annotations

import ast
import copy
import dis
import linecache
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType
from typing import Any, TypeAlias

Function: TypeAlias = ast.Lambda | ast.FunctionDef

# These vary with what else is in the module, such as whether a name was imported in it.
_INCIDENTAL = frozenset({"PUSH_NULL", "PRECALL", "EXTENDED_ARG", "NOP", "RESUME", "NOT_TAKEN"})
_SAME_AS = {"LOAD_METHOD": "LOAD_ATTR"}


@dataclass(frozen=True, slots=True)
class Source:
    function: Function
    class_name: str | None
    """The class that it is written in, by which private names are mangled."""
    text: str


def find_source(code: CodeType, module_globals: dict[str, Any]) -> Source | None:
    for attempt in range(2):
        if attempt:  # The cache may hold an older text than the one that was imported.
            linecache.checkcache(code.co_filename)
        text = "".join(linecache.getlines(code.co_filename, module_globals))
        candidates = [
            Source(function, class_name, text)
            for function, class_name in _functions(text).get(code.co_firstlineno, ())
            if getattr(function, "name", "<lambda>") == code.co_name
        ]
        candidates.sort(key=lambda source: not _spans(source.function, code))
        for source in candidates:
            try:
                compiled = compile_alone(source.function, source.class_name, code, code.co_freevars)
            except SyntaxError:
                continue
            if _instructions(compiled) == _instructions(code):
                return source
    return None


@lru_cache(maxsize=32)
def _functions(text: str) -> dict[int, list[tuple[Function, str | None]]]:
    found: dict[int, list[tuple[Function, str | None]]] = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pending: list[tuple[ast.AST, str | None]] = [(ast.parse(text), None)]
    except (SyntaxError, ValueError):
        return found
    while pending:
        node, class_name = pending.pop()
        if isinstance(node, ast.Lambda | ast.FunctionDef):
            first = [node, *getattr(node, "decorator_list", ())]
            found.setdefault(min(each.lineno for each in first), []).append((node, class_name))
        inner = node.name if isinstance(node, ast.ClassDef) else class_name
        pending += [(child, inner) for child in ast.iter_child_nodes(node)]
    return found


def _spans(function: Function, code: CodeType) -> bool:
    start = (function.lineno, function.col_offset)
    end = (function.end_lineno or 0, function.end_col_offset or 0)
    return all(
        start <= (line, column) <= end
        for line, _, column, end_column in code.co_positions()
        if line and column and end_column
    )


def compile_alone(
    function: Function, class_name: str | None, original: CodeType, free: Sequence[str]
) -> CodeType:
    """Compiles the function where exactly the `free` names belong to an enclosing scope."""
    function = copy.copy(function)
    function.args = _without_defaults(function.args)
    module = ast.parse(f"class {class_name or '_'}:\n def scope({', '.join(free)}): pass")
    holder: Any = module.body[0]
    scope = holder.body[0]
    if isinstance(function, ast.Lambda):
        scope.body = [ast.copy_location(ast.Expr(function), function)]
    else:
        function.decorator_list, function.returns = [], None
        scope.body = [function]
        if function.name not in free:
            scope.body.insert(0, ast.Global([function.name]))
    if class_name is None:
        module.body = [scope]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        code = compile(
            ast.fix_missing_locations(module), original.co_filename, "exec", dont_inherit=True
        )
    for _ in range(2 if class_name is None else 3):
        code = next(each for each in code.co_consts if isinstance(each, CodeType))
    return code


def _without_defaults(arguments: ast.arguments) -> ast.arguments:
    """Defaults and annotations are evaluated outside the function, and are no part of its code."""
    bare = copy.deepcopy(arguments)
    bare.defaults, bare.kw_defaults = [], [None] * len(bare.kwonlyargs)
    for argument in ast.walk(bare):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    return bare


def _instructions(code: CodeType) -> list[object]:
    kept = [each for each in dis.get_instructions(code) if each.opname not in _INCIDENTAL]
    listed: list[object] = [code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]]
    for each in kept:
        argument: object = each.argval
        if each.opcode in dis.hasjrel:
            argument = sum(other.offset < each.argval for other in kept)
        elif isinstance(argument, CodeType):
            argument = _instructions(argument)
        elif isinstance(argument, frozenset):
            argument = sorted(map(repr, argument))
        else:
            argument = repr(argument)  # 1, 1.0 and True are equal, and are not the same.
        listed.append((_SAME_AS.get(each.opname, each.opname), argument))
    return listed


def codes_within(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_within(constant)
