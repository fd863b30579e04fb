"""The binder: a URL's syntax and a model give typed paths and brightpy's expression trees.

`urls` is the way in. Every tree that reaches entities is made by `access`.
"""
