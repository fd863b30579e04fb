"""Binds `$select` and `$expand` into one Projection: what to show of a structured value.

A path through a complex property becomes a Projection of that property, so `Address/City` in
`$select` and `Address/Country` in `$expand` meet in one place.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from brightpy.query import build
from brightpy.query.tree import Variable
from odata_bridge.catalog import Field, Structure, Type
from odata_bridge.markers import NotCountable, NotExpandable, NotNavigable
from odata_bridge.uri import syntax as s
from odata_bridge.uri.binder import members, restrictions
from odata_bridge.uri.binder.expressions import Binder
from odata_bridge.uri.binder.faults import invalid, unknown, unsupported
from odata_bridge.uri.binder.queries import (
    FOR_COLLECTIONS,
    Extended,
    Options,
    Query,
    bind_query,
    blaming,
    gather,
    refuse,
)
from odata_bridge.uri.binder.summaries import bind_summary
from odata_bridge.uri.limits import TOO_COMPLEX


@dataclass(eq=False, slots=True)
class Expansion:
    link: Field
    holder: Structure
    """Only instances of this type have it expanded."""
    target: Structure
    """Only related entities of this type are given."""
    query: Query | None = None
    inner: Projection = field(default_factory=lambda: Projection())
    suffix: str | None = None
    levels: int | None = 1
    """None is as many as there are."""
    starred: bool = False
    written: s.ExpandItem = field(default_factory=lambda: s.ExpandItem((s.Star(),)))
    aliases: tuple[s.AliasValue, ...] = ()
    """All that its options can use."""

    @property
    def uses_it(self) -> bool:
        return bool(self.query and self.query.it) or self.inner.uses_it

    def options_alone(self, repeat: bool) -> list[s.Option]:
        """The options of a request for one holder's collection that gives the same entities."""
        own = [each for each in self.written.options if not isinstance(each, s.Levels)]
        items = [item for each in own if isinstance(each, s.Expand) for item in each.items]
        if self.levels != 1 and repeat:
            levels = s.Levels("max" if self.levels is None else self.levels - 1)
            items.append(replace(self.written, options=(*own, levels)))
        rest = [each for each in own if not isinstance(each, s.Expand | s.AliasValue)]
        return [*rest, *[s.Expand(tuple(items))] * bool(items), *self.aliases]

    def within(self, repeat: bool) -> Projection:
        """What to show of the related entities, with the next level if `repeat` allows one."""
        if self.levels == 1 or not repeat:
            return self.inner
        levels = self.levels and self.levels - 1
        if self.starred:
            return Projection(expansions=every_link(self.target, None, levels))
        again = replace(self, levels=levels)
        return replace(self.inner, expansions=[*self.inner.expansions, again])


@dataclass(eq=False, slots=True)
class Projection:
    everything: bool = True
    """Whether all structural properties are shown, whatever `selected` has."""
    selected: dict[str, list[Structure]] = field(default_factory=dict)
    """For each declared or dynamic property, the types that it is selected on."""
    inner: dict[Field, Projection] = field(default_factory=dict)
    """For complex properties of which more or less than the default is shown."""
    queries: dict[Field, Query] = field(default_factory=dict)
    """For collections of values, and complex values, that have options of their own."""
    computed: dict[str, Type] = field(default_factory=dict)
    """The computed properties that are shown."""
    expansions: list[Expansion] = field(default_factory=list)
    select_list: list[str] = field(default_factory=list)
    """The items of `$select`, as a context URL lists them."""
    expand_list: list[tuple[str, Expansion]] = field(default_factory=list)

    def show_everything(self) -> None:
        self.everything = True
        for each in self.inner.values():
            each.show_everything()

    @property
    def uses_it(self) -> bool:
        parts: list[Expansion | Projection] = [*self.expansions, *self.inner.values()]
        return any(each.it for each in self.queries.values()) or any(p.uses_it for p in parts)

    @property
    def has_queries(self) -> bool:
        return bool(self.queries) or any(each.has_queries for each in self.inner.values())

    @property
    def reaches_out(self) -> bool:
        """Whether it shows anything of other entities."""
        return bool(self.expansions) or any(each.reaches_out for each in self.inner.values())


def every_link(type: Structure, suffix: str | None, levels: int | None) -> list[Expansion]:
    return [
        Expansion(link, type, link.type, suffix=suffix, levels=levels, starred=True)
        for link in type.fields.values()
        if link.is_link and isinstance(link.type, Structure) and restrictions.is_expandable(link)
    ]


def bind_options(
    binder: Binder, type: Structure, options: Options, depth: int
) -> tuple[Query, Projection]:
    """`depth` is how many levels of expansion are still allowed."""
    query, binder = bind_query(binder, options)
    projection = Projection(everything="$select" not in options)
    if query.summarises:
        shown, projection.select_list = bind_summary(binder, type, options)
        return replace(query, shown=shown), projection
    _extend(binder, projection, type, options, depth)
    if "$select" not in options and binder.own_computed:
        projection.select_list[:0] = ["*", *binder.own_computed]
    return _with_computed(binder, query, projection), projection


def _with_computed(binder: Binder, query: Query, projection: Projection) -> Query:
    shown = {
        name: each.value
        for name, each in binder.own_computed.items()
        if projection.everything or name in projection.selected
    }
    if not shown:
        return query
    for name, value in shown.items():
        projection.computed[name] = binder.access.mapping.type_of(value.type) or "Edm.Untyped"
    both = {"instance": query.item, "computed": build.record(shown)}
    return replace(query, shown=build.record(both, Extended))


def _extend(
    binder: Binder, projection: Projection, type: Structure, options: Options, depth: int
) -> None:
    for item in options["$select"].items if "$select" in options else ():
        with blaming("$select"):
            _select(binder, projection, type, item, depth)
    for item in options["$expand"].items if "$expand" in options else ():
        with blaming("$expand"):
            _expand(binder, projection, type, item, depth)


def _nested(binder: Binder, type: Type, options: tuple[s.Option, ...]) -> Binder:
    item = Variable(binder.access.mapping.kind_of(type))
    return binder.at(item).defining(options, item)


def _name(step: s.Name | s.Annotation | s.Star) -> s.Name:
    if isinstance(step, s.Annotation):
        raise unsupported("selecting or expanding annotations", step)
    assert isinstance(step, s.Name)
    return step


def _select(
    binder: Binder, top: Projection, type: Structure, item: s.SelectItem, depth: int
) -> None:
    catalog, projection = binder.access.catalog, top
    spelt: list[str] = []
    last: Field | None = None
    current: Type | None = type
    if item.parameters is not None:
        raise unsupported("selecting functions", item)
    for step in item.steps:
        if last is not None and (last.is_link or not isinstance(current, Structure)):
            remedy = f" Write $expand={last.name}($select=…)." * last.is_link
            raise invalid(f"nothing can be selected within {last.name}.{remedy}", step)
        if not isinstance(current, Structure):
            raise unsupported("paths into untyped values", step)
        if isinstance(step, s.Star):
            if step.namespace and step.namespace not in catalog.model.namespaces:
                raise unknown("there is no schema", step.namespace, catalog.model.namespaces, step)
            if step.namespace is None:
                projection.show_everything()
            top.select_list.append(
                "/".join([*spelt, f"{step.namespace}.*" if step.namespace else "*"])
            )
            return
        name = _name(step)
        if "." in name.name:
            current = members.cast_target(catalog, name, current)
            spelt.append(current.name)
            continue
        last = current.fields.get(name.name)
        if last is not None:
            restrictions.require(last, step, NotNavigable)
        computed = binder.own_computed if projection is top else {}
        if last is None and name.name not in computed and name.name not in current.streams:
            instance = Variable(binder.access.mapping.kind_of(current))
            members.dynamic(instance, current, name, also=computed)
        projection.selected.setdefault(name.name, []).append(current)
        spelt.append(name.name)
        holder, current = projection, None if last is None else last.type
        if last is not None and isinstance(current, Structure) and not last.is_link:
            projection = projection.inner.setdefault(last, Projection(projection.everything))
    if all("." in name for name in spelt):
        raise invalid("a property must follow the type.", item)
    options, path = gather(item.options), "/".join(spelt)
    if last is None or last.is_link or not last.many:
        refuse(options, FOR_COLLECTIONS, f"{path} in $select")
    is_complex = last is not None and not last.is_link and isinstance(current, Structure)
    if not is_complex:
        refuse(options, ("$select", "$expand", "$compute"), f"{path} in $select")
    if last is None or last.is_link:
        top.select_list.append(path)
        return
    assert current is not None
    restrictions.check_options(last, options)
    query, inside = bind_query(_nested(binder, current, item.options), options)
    known = len(projection.select_list)
    if isinstance(current, Structure):
        if "$select" not in options:
            projection.show_everything()
        _extend(inside, projection, current, options, depth)
        query = _with_computed(inside, query, projection)
    if any(name in options for name in (*FOR_COLLECTIONS, "$compute")):
        if "." in spelt[-1] or (is_complex and not last.owner.is_entity):
            raise unsupported("options after a cast, or on complex values within others", item)
        if last in holder.queries:
            raise invalid(f"{path} is given options twice.", item)
        holder.queries[last] = query
    within = projection.select_list[known:] if is_complex else []
    top.select_list += [f"{path}/{each}" for each in within] or [path]


def _expand(
    binder: Binder, top: Projection, type: Structure, item: s.ExpandItem, depth: int
) -> None:
    if item.suffix == "$value":
        raise invalid(f"{type.name} is not a media entity, so it has no $value.", item)
    catalog, projection, options = binder.access.catalog, top, gather(item.options)
    wanted = options["$levels"].depth if "$levels" in options else 1
    levels = None if wanted == "max" else wanted
    if (levels or 1) > depth:
        raise invalid("$expand goes deeper than this service's limit.", item, code=TOO_COMPLEX)
    spelt: list[str] = []
    link: Field | None = None
    holder = type
    for step in item.steps:
        if link is None and isinstance(step, s.Star):
            for each in every_link(type, item.suffix, levels):
                projection.expansions.append(each)
                top.expand_list.append(("/".join([*spelt, each.link.name]), each))
            return
        if link is not None and "." not in getattr(step, "name", ""):
            remedy = f"Write {link.name}($expand=…)."
            raise invalid(f"only a type may follow {link.name} in $expand. {remedy}", step)
        name = _name(step)
        if "." in name.name:
            type = members.cast_target(catalog, name, type)
            spelt += [type.name] * (link is None)
            continue
        if name.name in type.streams:
            raise unsupported("expanding a stream", name)
        found = type.fields.get(name.name)
        if found is None or not isinstance(found.type, Structure):
            links = (each.name for each in type.fields.values() if each.is_link)
            raise unknown(f"{type.name} has no navigation property", name.name, links, name)
        restrictions.require(found, name, NotNavigable, NotExpandable)
        spelt.append(found.name)
        if found.is_link:
            link, holder = found, type
        else:
            shown = projection.everything
            projection.selected.setdefault(found.name, []).append(type)
            projection = projection.inner.setdefault(found, Projection(shown))
        type = found.type
    if link is None:
        raise invalid(f"{'/'.join(spelt)} is not a navigation property.", item)
    expansion = Expansion(link, holder, type, suffix=item.suffix, levels=levels, written=item)
    _check(expansion, projection, options, item)
    inside = _nested(binder, type, item.options)
    expansion.aliases = tuple(s.AliasValue(n, value) for n, (value, _) in inside.aliases.items())
    expansion.query, expansion.inner = bind_options(inside, type, options, depth - (levels or 1))
    if levels != 1 and any(e.link is link and not e.starred for e in expansion.inner.expansions):
        raise invalid(f"$levels already expands {link.name} again.", item)
    projection.expansions.append(expansion)
    top.expand_list.append(("/".join(spelt), expansion))


def _check(new: Expansion, projection: Projection, options: Options, item: s.ExpandItem) -> None:
    link = new.link
    restrictions.check_options(link, options)
    if new.suffix == "$count":
        restrictions.require(link, item, NotCountable)
    if not link.many:
        refuse(options, FOR_COLLECTIONS[1:], f"{link.name}, which is one entity")
        if new.suffix == "$count":
            raise invalid(f"{link.name} is one entity, so it has no $count.", item)
    if new.levels != 1 and not (new.target.is_a(link.owner) or link.owner.is_a(new.target)):
        raise invalid(f"$levels needs {link.name} to lead to a type that has it too.", item)
    for other in projection.expansions:
        counts_differ = (other.suffix == "$count") != (new.suffix == "$count")
        if other.link is link and other.holder is new.holder:
            if not (other.starred or counts_differ):
                raise invalid(f"{link.name} is expanded twice.", item)
