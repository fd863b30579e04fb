"""Rewrites the syntax that Python can't overload into calls of `runtime`.

    p.age is not None and "a" in p.name
    _q.conjoin(lambda: _q.compare(p.age, ("is not", lambda: None)), lambda: …)

Operands that Python might not evaluate become lambdas, so plain values still short-circuit. New
nodes keep the positions of the old, so that an error can show the part that it came from.
"""

from __future__ import annotations

import ast
import copy

from brightpy.errors import QueryError
from brightpy.query.lambdas.source import Function

RUNTIME = "_brightpy_runtime_"

_COMPARISONS = {
    ast.Eq: "eq",
    ast.NotEq: "ne",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
    ast.Is: "is",
    ast.IsNot: "is not",
    ast.In: "in",
    ast.NotIn: "not in",
}


def rewrite(function: Function) -> ast.Lambda:
    function = copy.deepcopy(function)
    body = (
        function.body
        if isinstance(function, ast.Lambda)
        else _as_expression(function, function.body)
    )
    result = ast.Lambda(function.args, _Rewriter(function.args).visit(body))
    return ast.fix_missing_locations(ast.copy_location(result, function))


def _as_expression(function: ast.FunctionDef, statements: list[ast.stmt]) -> ast.expr:
    """A body of `return`, `if` and plain assignments says nothing that an expression can't."""
    if not statements:
        return ast.Constant(None)
    first, *rest = statements
    match first:
        case ast.Return(value):
            return value or ast.Constant(None)
        case ast.Expr(ast.Constant()) | ast.Pass():
            return _as_expression(function, rest)
        case ast.If(test, body, otherwise):
            branches = (
                _as_expression(function, b + copy.deepcopy(rest)) for b in (body, otherwise)
            )
            return ast.copy_location(ast.IfExp(test, *branches), test)
        case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(
            ast.Name(name), _, ast.expr() as value
        ):
            return ast.Call(_function([name], _as_expression(function, rest)), [value], [])
    raise QueryError(
        f"{function.name}() can't be translated: line {first.lineno} is not a return, an if or a "
        "plain assignment. Write the function as one expression."
    )


def _function(names: list[str], body: ast.expr) -> ast.Lambda:
    return ast.Lambda(ast.arguments([], list(map(ast.arg, names)), None, [], [], None, []), body)


def _runtime(
    name: str, origin: ast.expr, *arguments: ast.expr, keywords: list[ast.keyword] | None = None
) -> ast.Call:
    function = ast.Subscript(ast.Name(RUNTIME, ast.Load()), ast.Constant(name), ast.Load())
    return ast.copy_location(ast.Call(function, list(arguments), keywords or []), origin)


def _over(target: ast.expr, body: ast.expr) -> ast.expr:
    """A function of one item, which unpacks it as a `for` would."""
    if isinstance(target, ast.Name):
        return _function([target.id], body)
    if not isinstance(target, ast.Tuple | ast.List):
        raise QueryError("A `for` in a query takes a name, or a tuple of names.")
    item = f"_item{id(target)}"
    for index, part in enumerate(target.elts):
        picked = ast.Subscript(ast.Name(item, ast.Load()), ast.Constant(index), ast.Load())
        body = ast.Call(_over(part, body), [picked], [])
    return _function([item], body)


class _Rewriter(ast.NodeTransformer):
    def __init__(self, parameters: ast.arguments) -> None:
        self._names = [each.arg for each in (*parameters.posonlyargs, *parameters.args)]

    def _later(self, node: ast.expr) -> ast.expr:
        return _function([], self.visit(node))

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        name = "conjoin" if isinstance(node.op, ast.And) else "disjoin"
        return _runtime(name, node, *map(self._later, node.values))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        if isinstance(node.op, ast.Not):
            return _runtime("negate", node, self.visit(node.operand))
        return self.generic_visit(node)

    def visit_IfExp(self, node: ast.IfExp) -> ast.expr:
        branches = self._later(node.body), self._later(node.orelse)
        return _runtime("choose", node, self.visit(node.test), *branches)

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        names = [ast.Constant(_COMPARISONS[type(operator)]) for operator in node.ops]
        left = self.visit(node.left)
        if len(names) == 1:
            return _runtime("compare", node, names[0], left, self.visit(node.comparators[0]))
        steps = (
            ast.Tuple([name, self._later(right)], ast.Load())
            for name, right in zip(names, node.comparators, strict=True)
        )
        return _runtime("chain", node, left, *steps)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        match node:
            case ast.Call(ast.Name("super"), []):  # It can't find these from the runtime's frame.
                node.args = [ast.Name(name, ast.Load()) for name in ("__class__", *self._names[:1])]
        self.generic_visit(node)
        return _runtime("invoke", node, node.func, *node.args, keywords=node.keywords)

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.expr:
        return _runtime("join_text", node, *map(self.visit, node.values))

    def visit_FormattedValue(self, node: ast.FormattedValue) -> ast.expr:
        spec = self.visit(node.format_spec) if node.format_spec else ast.Constant("")
        conversion = ast.Constant(chr(node.conversion) if node.conversion > 0 else "")
        return _runtime("format_value", node, self.visit(node.value), conversion, spec)

    def _comprehension(self, node: ast.GeneratorExp | ast.ListComp | ast.SetComp) -> ast.expr:
        body = self.visit(node.elt)
        for clause in reversed(node.generators):
            tests = ast.BoolOp(ast.And(), [ast.Constant(True), *clause.ifs])
            test = self.visit(ast.copy_location(tests, clause.ifs[0])) if clause.ifs else None
            body = _runtime(
                "comprehend",
                node,
                self.visit(clause.iter),
                ast.Constant(None) if test is None else _over(clause.target, test),
                _over(clause.target, body),
                ast.Constant(clause is not node.generators[-1]),
            )
        return _runtime("collect", node, body, ast.Constant(type(node).__name__))

    visit_GeneratorExp = visit_ListComp = visit_SetComp = _comprehension

    def visit_NamedExpr(self, node: ast.NamedExpr) -> ast.expr:
        raise QueryError(
            "`:=` can't be used in a query. Repeat the expression; it is computed once."
        )
