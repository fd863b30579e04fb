"""Calls a user's function with a Symbol, rewritten if its source can be found."""

from __future__ import annotations

import ast
import dis
import functools
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from types import CellType, CodeType, FrameType, FunctionType, TracebackType
from typing import Any
from weakref import WeakKeyDictionary

from brightpy.errors import QueryError
from brightpy.query.build import Over
from brightpy.query.lambdas import rewriter, symbols
from brightpy.query.lambdas.source import codes_within, compile_alone, find_source
from brightpy.query.tree import Node, Variable

_MAX_CALLS = 40


class _Thread(threading.local):
    depth = 0


_thread = _Thread()


@dataclass(frozen=True, slots=True)
class _Rewritten:
    code: CodeType
    cells: tuple[int, ...]
    """For each free variable, its place in the original's closure; or -1, for the runtime."""


# By identity: equal code objects can come from different files.
_rewritten: dict[int, tuple[CodeType, _Rewritten | None]] = {}
_texts: WeakKeyDictionary[CodeType, str] = WeakKeyDictionary()
"""The source of each rewritten code object."""


def is_active() -> bool:
    return _thread.depth > 0


def condition(function: Callable[[Any], object]) -> Over:
    return functools.partial(_capture, function, symbols.as_condition)


def value(function: Callable[[Any], object]) -> Over:
    return functools.partial(_capture, function, symbols.as_node)


def _capture(function: Any, convert: Callable[[Any], Node], item: Variable) -> Node:
    if not callable(function):
        raise QueryError(f"This takes a function, such as `lambda x: x.name`, not {function!r}.")
    _thread.depth += 1
    try:
        if type(function) is FunctionType:
            return convert(call_function(function, symbols.Symbol(item)))
        return convert(_runtime().cell_contents["invoke"](function, symbols.Symbol(item)))
    except QueryError as error:
        if _thread.depth > 1:
            raise
        raise QueryError(f"{error}{_part_at_fault(error.__traceback__, function)}") from None
    except RecursionError:
        raise QueryError("The expression is nested too deeply. Split it up.") from None
    except (AttributeError, TypeError) as error:
        if "Symbol" not in str(error):
            raise
        reason = str(error).replace("Symbol", "a query's value")
        fault = _part_at_fault(error.__traceback__, function)
        raise QueryError(f"This can't be translated: {reason}.{fault}") from None
    finally:
        _thread.depth -= 1


@functools.cache
def _runtime() -> CellType:
    from brightpy.query.lambdas import runtime  # It calls back into this module.

    return CellType(vars(runtime))


def call_function(function: FunctionType, /, *arguments: Any, **keywords: Any) -> Any:
    """Calls a Python function with arguments that hold Symbols."""
    code = function.__code__
    known = _rewritten.get(id(code))
    if known is None:
        if code in _texts:  # It was defined inside a function that is already rewritten.
            return function(*arguments, **keywords)
        if len(_rewritten) > 10_000:
            _rewritten.clear()
        known = _rewritten[id(code)] = code, _rewrite(function)
    rewritten = known[1]
    if rewritten is None:
        return _call_as_it_is(function, arguments, keywords)
    closure = function.__closure__ or ()
    cells = tuple([_runtime() if index < 0 else closure[index] for index in rewritten.cells])
    copy = FunctionType(rewritten.code, function.__globals__, None, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    if _thread.depth > _MAX_CALLS:
        raise QueryError("A function that calls itself can't be translated. Use transitive().")
    _thread.depth += 1
    try:
        return copy(*arguments, **keywords)
    finally:
        _thread.depth -= 1


def _rewrite(function: FunctionType) -> _Rewritten | None:
    original = function.__code__
    source = find_source(original, function.__globals__)
    if source is None:
        return None
    free = (*original.co_freevars, rewriter.RUNTIME)
    code = compile_alone(rewriter.rewrite(source.function), source.class_name, original, free)
    _texts.update(dict.fromkeys(codes_within(code), source.text))
    places = {name: index for index, name in enumerate(original.co_freevars)}
    return _Rewritten(code, tuple(places.get(name, -1) for name in code.co_freevars))


def _call_as_it_is(function: FunctionType, arguments: Any, keywords: Any) -> Any:
    """Most syntax that a Symbol can't answer raises. The rest is looked for in the bytecode, of
    this function and of each that it passes a Symbol to."""

    def inspect_call(frame: FrameType, event: str, argument: object) -> None:
        ours = frame.f_globals.get("__name__", "").startswith(("brightpy.", "enum", "abc"))
        if event == "call" and not ours and frame.f_code not in _texts:
            if any(map(symbols.is_symbolic, frame.f_locals.values())):
                _refuse_silent_forms(frame.f_code)

    previous = sys.getprofile()
    _refuse_silent_forms(function.__code__)
    if previous is None:  # A profiler's hook can't always be put back.
        sys.setprofile(inspect_call)
    try:
        return function(*arguments, **keywords)
    finally:
        if previous is None:
            sys.setprofile(None)


def _refuse_silent_forms(code: CodeType) -> None:
    for each in codes_within(code):
        for instruction in dis.get_instructions(each):
            name = instruction.opname
            if name == "IS_OP" or name.endswith("_NONE"):
                raise symbols.needs_source("`is`", "`== None` or `!= None`")
            if name in ("LOAD_GLOBAL", "LOAD_NAME") and instruction.argval in (
                "isinstance",
                "type",
            ):
                raise symbols.needs_source(f"{instruction.argval}()", "of_type()")


def _part_at_fault(trace: TracebackType | None, function: Any) -> str:
    """The innermost part of the user's own code that was running; or else the whole lambda."""
    found = ""
    while trace is not None:
        code = trace.tb_frame.f_code
        if code in _texts:
            line, end_line, column, end_column = list(code.co_positions())[trace.tb_lasti // 2]
            if line and end_line and column is not None and end_column is not None:
                span = ast.Pass(
                    lineno=line, end_lineno=end_line, col_offset=column, end_col_offset=end_column
                )
                found = _quote(_texts[code], span, code) or found
        trace = trace.tb_next
    if not found and isinstance(function, FunctionType):
        source = find_source(function.__code__, function.__globals__)
        if source is not None:
            found = _quote(source.text, source.function, function.__code__)
    return found


def _quote(text: str, span: ast.stmt | ast.expr, code: CodeType) -> str:
    try:
        part = ast.get_source_segment(text, span)
    except IndexError:
        return ""
    return f"\n  in `{' '.join(part.split())}` ({code.co_filename}:{span.lineno})" if part else ""
