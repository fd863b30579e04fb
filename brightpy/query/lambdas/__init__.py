"""From a Python lambda to an expression tree.

The lambda is called once with a Symbol, whose operators build the tree. First, the syntax that
Python can't overload (`and`, `is`, `in`, generators and so on) is rewritten into calls.

- `source`: finds a function's syntax tree, and proves that it is the one that was compiled
- `rewriter`: rewrites it into calls of `runtime`
- `capture`: calls the result, and points errors at the part of the lambda at fault
- `symbols`, `operators`, `methods`, `functions`: what each piece of Python means in a tree
"""
