"""What the library knows of the standard vocabularies without being given them."""

from __future__ import annotations

_OASIS = "https://oasis-tcs.github.io/odata-vocabularies/vocabularies/"
# These publish each vocabulary in both forms, and a document refers to the form that it has itself.
_PUBLISHERS = (_OASIS, "https://sap.github.io/odata-vocabularies/vocabularies/")

NAMESPACES = {
    alias: f"Org.OData.{alias}.V1"
    for alias in (
        *("Aggregation", "Authorization", "Capabilities", "Core", "JSON"),
        *("Measures", "Repeatability", "Temporal", "Validation"),
    )
}

_PROPERTY, _NAVIGATION = "Edm.PropertyPath", "Edm.NavigationPropertyPath"
_CORE, _CAN = NAMESPACES["Core"], NAMESPACES["Capabilities"]
_AGGREGATION = NAMESPACES["Aggregation"]
# CSDL JSON writes paths and enumeration members as bare strings. These are the places in the usual
# terms that hold one, as `Term/Property/Property`, with the type of the value or of its items.
STRING_TYPES = {
    f"{_AGGREGATION}.ApplySupported/Rollup": f"{_AGGREGATION}.RollupType",
    f"{_CORE}.AlternateKeys/Key/Name": _PROPERTY,
    f"{_CORE}.OptimisticConcurrency": _PROPERTY,
    f"{_CORE}.Permissions": f"{_CORE}.Permission",
    f"{_CORE}.Revisions/Kind": f"{_CORE}.RevisionKind",
    f"{_CAN}.ChangeTracking/ExpandableProperties": _NAVIGATION,
    f"{_CAN}.ChangeTracking/FilterableProperties": _PROPERTY,
    f"{_CAN}.ConformanceLevel": f"{_CAN}.ConformanceLevelType",
    f"{_CAN}.CountRestrictions/NonCountableNavigationProperties": _NAVIGATION,
    f"{_CAN}.CountRestrictions/NonCountableProperties": _PROPERTY,
    f"{_CAN}.DeleteRestrictions/NonDeletableNavigationProperties": _NAVIGATION,
    f"{_CAN}.ExpandRestrictions/NonExpandableProperties": _NAVIGATION,
    f"{_CAN}.ExpandRestrictions/NonExpandableStreamProperties": _PROPERTY,
    f"{_CAN}.FilterRestrictions/FilterExpressionRestrictions/Property": _PROPERTY,
    f"{_CAN}.FilterRestrictions/NonFilterableProperties": _PROPERTY,
    f"{_CAN}.FilterRestrictions/RequiredProperties": _PROPERTY,
    f"{_CAN}.InsertRestrictions/NonInsertableNavigationProperties": _NAVIGATION,
    f"{_CAN}.InsertRestrictions/NonInsertableProperties": _PROPERTY,
    f"{_CAN}.InsertRestrictions/RequiredProperties": _PROPERTY,
    f"{_CAN}.IsolationSupported": f"{_CAN}.IsolationLevel",
    f"{_CAN}.NavigationRestrictions/Navigability": f"{_CAN}.NavigationType",
    f"{_CAN}.NavigationRestrictions/RestrictedProperties/Navigability": f"{_CAN}.NavigationType",
    f"{_CAN}.NavigationRestrictions/RestrictedProperties/NavigationProperty": _NAVIGATION,
    f"{_CAN}.SearchRestrictions/UnsupportedExpressions": f"{_CAN}.SearchExpressions",
    f"{_CAN}.SortRestrictions/AscendingOnlyProperties": _PROPERTY,
    f"{_CAN}.SortRestrictions/DescendingOnlyProperties": _PROPERTY,
    f"{_CAN}.SortRestrictions/NonSortableProperties": _PROPERTY,
    f"{_CAN}.UpdateRestrictions/NonUpdatableNavigationProperties": _NAVIGATION,
    f"{_CAN}.UpdateRestrictions/NonUpdatableProperties": _PROPERTY,
    f"{_CAN}.UpdateRestrictions/RequiredProperties": _PROPERTY,
    f"{_CAN}.UpdateRestrictions/UpdateMethod": f"{_CAN}.HttpMethod",
}


def standard_uri(namespace: str) -> str:
    return f"{_OASIS}{namespace}.xml"


def uri_in_form(uri: str, form: str) -> str:
    """The address of a published vocabulary as `xml` or `json`; any other address as it is."""
    stem, _, suffix = uri.rpartition(".")
    return f"{stem}.{form}" if uri.startswith(_PUBLISHERS) and suffix in ("xml", "json") else uri
