// The service's model, from CSDL JSON: types with their inherited members, and what a path leads to.

export const types = new Map();
export const sets = new Map();

const members = (owner) =>
  Object.entries(owner).filter(([name]) => !name.startsWith("$") && !name.includes("@"));

export function learn(csdl) {
  for (const [namespace, schema] of members(csdl)) {
    for (const [name, item] of members(schema)) {
      if (item.$Kind === "EntityContainer") {
        for (const [set, { $Type, $Collection }] of members(item)) {
          if ($Type) sets.set(set, { type: $Type, many: Boolean($Collection) });
        }
      } else if (item.$Kind) {
        const full = `${namespace}.${name}`;
        types.set(full, { name, full, item, own: members(item).map(member) });
      }
    }
  }
}

function member([name, facets]) {
  const permissions = facets["@Core.Permissions"];
  return {
    name,
    type: facets.$Type ?? "Edm.String",
    many: Boolean(facets.$Collection),
    nullable: Boolean(facets.$Nullable) && !facets.$Collection,
    isLink: facets.$Kind === "NavigationProperty",
    partner: facets.$Partner,
    fixed: facets["@Core.Computed"] || facets["@Core.Immutable"] || permissions === "Read",
  };
}

const base = (type) => types.get(type.item.$BaseType);
export const membersOf = (type) => [...(base(type) ? membersOf(base(type)) : []), ...type.own];
export const keyOf = (type) => type.item.$Key ?? (base(type) ? keyOf(base(type)) : []);
export const typeOf = (entity, declared) => types.get(entity["@odata.type"]?.slice(1)) ?? declared;
export const shortType = (p) => p.type.split(".").pop() + (p.many ? "[]" : p.nullable ? "?" : "");
export const isNumber = (p) => /^Edm\.(Int\d+|S?Byte|Decimal|Double|Single)$/.test(p.type);

export const isStructured = (p) =>
  p.many || /^Edm\.(Geo|Untyped)/.test(p.type) || types.get(p.type)?.item.$Kind === "ComplexType";

// The values to choose from, where there are few.
export function choicesOf(p) {
  const type = types.get(p.type);
  if (p.many) return null;
  if (p.type === "Edm.Boolean") return ["true", "false"];
  return type?.item.$Kind === "EnumType" && !type.item.$IsFlags ? type.own.map((m) => m.name) : null;
}

// The properties that name an entity to a reader.
export function labelOf(type) {
  const isName = (p) => p.type === "Edm.String" && !p.many && /(name|title|label)$/i.test(p.name);
  const named = membersOf(type).find(isName);
  return named ? [named.name] : keyOf(type).filter((key) => typeof key === "string");
}

export function resolve(path) {
  let at = null;
  for (const segment of path.split("/")) {
    const [, name, key] = decodeURIComponent(segment).match(/^([^(]*)(.*)$/s);
    const link = at && membersOf(at.type).find((p) => p.isLink && p.name === name);
    const step = at ? link ?? { type: name, many: at.many } : sets.get(name);
    if (!types.has(step?.type)) throw new Error(`The model has no ${name}. Choose a set from the list.`);
    at = { type: types.get(step.type), many: step.many && !key, name };
  }
  return at;
}
