"""A client for an OData service, written by `brightpy generate-client`.

Don't edit this file. Generate it again when the service changes.
"""

# Where imports belong and how long a line may be differ between projects.
# ruff: noqa: E501, I001, RUF001, RUF002, RUF012, RUF100
# fmt: off
# The metadata says what an operation returns, and a derived type may overload it.
# mypy: disable-error-code="no-any-return, override"

from __future__ import annotations

import dataclasses
import datetime
import decimal
import enum
import uuid

import odata_bridge.client


class Binding(enum.Enum):
    PAPER = 1
    CLOTH = 2


class Author(odata_bridge.client.Entity):
    id: str
    name: str
    page: str | None
    books: odata_bridge.client.EntityCollection[Book]


class Book(odata_bridge.client.Entity):
    id: int
    code: uuid.UUID
    titles: list[LangString]
    price: decimal.Decimal
    weight: float | None
    printed: datetime.date | None
    binding: Binding | None
    in_print: bool
    cover: bytes | None
    chapters: list[str]
    place: Place | None
    author: Author | None


class Atlas(Book):
    scale: int


class Loan(odata_bridge.client.Entity):
    id: str
    book: Book
    reader: str
    began: datetime.datetime
    due_at: datetime.time
    term: datetime.timedelta


@dataclasses.dataclass(frozen=True, kw_only=True)
class Place(odata_bridge.client.Complex):
    room: str | None = None
    shelf: int | None = None


@dataclasses.dataclass(frozen=True, kw_only=True)
class LangString(odata_bridge.client.Complex):
    value: str | None = None
    language: str | None = None


class ServiceContext(odata_bridge.client.Context):
    """The service. Give it the URL of its root."""

    authors: odata_bridge.client.EntitySet[Author]
    books: odata_bridge.client.EntitySet[Book]
    atlases: odata_bridge.client.EntitySet[Atlas]
    loans: odata_bridge.client.EntitySet[Loan]

    _classes = {
        'Default.Author': Author,
        'Default.Book': Book,
        'Default.Atlas': Atlas,
        'Default.Loan': Loan,
        'Default.Place': Place,
        'Default.LangString': LangString,
        'Default.Binding': Binding,
    }
    _sources = {
        'authors': 'Authors',
        'books': 'Books',
        'atlases': 'Atlases',
        'loans': 'Loans',
    }
    _set_classes = {
    }
    _csdl = (
        '<?xml version="1.0" encoding="utf-8"?>\n'
        '<edmx:Edmx xmlns:edmx="http://docs.oasis-open.org/odata/ns/edmx" Version="4.0">\n'
        '  <edmx:Reference Uri="https://oasis-tcs.github.io/odata-vocabularies/vocabularies/Org.OData.Core.V1.xml">\n'
        '    <edmx:Include Namespace="Org.OData.Core.V1" Alias="Core" />\n'
        '  </edmx:Reference>\n'
        '  <edmx:Reference Uri="https://oasis-tcs.github.io/odata-vocabularies/vocabularies/Org.OData.Capabilities.V1.xml">\n'
        '    <edmx:Include Namespace="Org.OData.Capabilities.V1" Alias="Capabilities" />\n'
        '  </edmx:Reference>\n'
        '  <edmx:Reference Uri="https://oasis-tcs.github.io/odata-vocabularies/vocabularies/Org.OData.Aggregation.V1.xml">\n'
        '    <edmx:Include Namespace="Org.OData.Aggregation.V1" Alias="Aggregation" />\n'
        '  </edmx:Reference>\n'
        '  <edmx:DataServices>\n'
        '    <Schema xmlns="http://docs.oasis-open.org/odata/ns/edm" Namespace="Default">\n'
        '      <EntityType Name="Author" OpenType="true">\n'
        '        <Key>\n'
        '          <PropertyRef Name="Id" />\n'
        '        </Key>\n'
        '        <Property Name="Id" Type="Edm.String" Nullable="false">\n'
        '          <Annotation Term="Core.ComputedDefaultValue" Bool="true" />\n'
        '        </Property>\n'
        '        <Property Name="Name" Type="Edm.String" Nullable="false" MaxLength="40" />\n'
        '        <Property Name="Page" Type="Edm.String">\n'
        '          <Annotation Term="Core.IsURL" Bool="true" />\n'
        '        </Property>\n'
        '        <NavigationProperty Name="Books" Type="Collection(Default.Book)" Partner="Author" />\n'
        '      </EntityType>\n'
        '      <EntityType Name="Book">\n'
        '        <Annotation Term="Core.AlternateKeys">\n'
        '          <Collection>\n'
        '            <Record>\n'
        '              <PropertyValue Property="Key">\n'
        '                <Collection>\n'
        '                  <Record>\n'
        '                    <PropertyValue Property="Name" PropertyPath="Code" />\n'
        '                  </Record>\n'
        '                </Collection>\n'
        '              </PropertyValue>\n'
        '            </Record>\n'
        '          </Collection>\n'
        '        </Annotation>\n'
        '        <Key>\n'
        '          <PropertyRef Name="Id" />\n'
        '        </Key>\n'
        '        <Property Name="Id" Type="Edm.Int64" Nullable="false" />\n'
        '        <Property Name="Code" Type="Edm.Guid" Nullable="false" />\n'
        '        <Property Name="Titles" Type="Collection(Default.LangString)" Nullable="false" />\n'
        '        <Property Name="Price" Type="Edm.Decimal" Nullable="false" Scale="variable" />\n'
        '        <Property Name="Weight" Type="Edm.Double" />\n'
        '        <Property Name="Printed" Type="Edm.Date" />\n'
        '        <Property Name="Binding" Type="Default.Binding" />\n'
        '        <Property Name="InPrint" Type="Edm.Boolean" Nullable="false" />\n'
        '        <Property Name="Cover" Type="Edm.Binary" />\n'
        '        <Property Name="Chapters" Type="Collection(Edm.String)" Nullable="false">\n'
        '          <Annotation Term="Core.Ordered" Bool="true" />\n'
        '        </Property>\n'
        '        <Property Name="Place" Type="Default.Place" />\n'
        '        <NavigationProperty Name="Author" Type="Default.Author" Partner="Books" />\n'
        '      </EntityType>\n'
        '      <EntityType Name="Atlas" BaseType="Default.Book">\n'
        '        <Property Name="Scale" Type="Edm.Int64" Nullable="false" />\n'
        '      </EntityType>\n'
        '      <EntityType Name="Loan">\n'
        '        <Key>\n'
        '          <PropertyRef Name="Id" />\n'
        '        </Key>\n'
        '        <Property Name="Id" Type="Edm.String" Nullable="false">\n'
        '          <Annotation Term="Core.Computed" Bool="true" />\n'
        '        </Property>\n'
        '        <NavigationProperty Name="Book" Type="Default.Book" Nullable="false" />\n'
        '        <Property Name="Reader" Type="Edm.String" Nullable="false" />\n'
        '        <Property Name="Began" Type="Edm.DateTimeOffset" Nullable="false" Precision="6" />\n'
        '        <Property Name="DueAt" Type="Edm.TimeOfDay" Nullable="false" Precision="6" />\n'
        '        <Property Name="Term" Type="Edm.Duration" Nullable="false" Precision="6" />\n'
        '      </EntityType>\n'
        '      <ComplexType Name="Place">\n'
        '        <Property Name="Room" Type="Edm.String" Nullable="false" />\n'
        '        <Property Name="Shelf" Type="Edm.Int64" />\n'
        '      </ComplexType>\n'
        '      <ComplexType Name="LangString">\n'
        '        <Property Name="Value" Type="Edm.String" Nullable="false" />\n'
        '        <Property Name="Language" Type="Edm.String" Nullable="false" DefaultValue="" />\n'
        '      </ComplexType>\n'
        '      <EnumType Name="Binding">\n'
        '        <Member Name="PAPER" Value="1" />\n'
        '        <Member Name="CLOTH" Value="2" />\n'
        '      </EnumType>\n'
        '      <EntityContainer Name="Container">\n'
        '        <Annotation Term="Core.ODataVersions" String="4.0 4.01" />\n'
        '        <Annotation Term="Capabilities.KeyAsSegmentSupported" Bool="true" />\n'
        '        <Annotation Term="Capabilities.BatchSupported" Bool="true" />\n'
        '        <Annotation Term="Capabilities.BatchSupport">\n'
        '          <Record>\n'
        '            <PropertyValue Property="ContinueOnErrorSupported" Bool="true" />\n'
        '            <PropertyValue Property="ReferencesInRequestBodiesSupported" Bool="true" />\n'
        '            <PropertyValue Property="ReferencesAcrossChangeSetsSupported" Bool="true" />\n'
        '            <PropertyValue Property="EtagReferencesSupported" Bool="true" />\n'
        '            <PropertyValue Property="SupportedFormats">\n'
        '              <Collection>\n'
        '                <String>multipart/mixed</String>\n'
        '                <String>application/json</String>\n'
        '              </Collection>\n'
        '            </PropertyValue>\n'
        '          </Record>\n'
        '        </Annotation>\n'
        '        <Annotation Term="Capabilities.DeepInsertSupport">\n'
        '          <Record>\n'
        '            <PropertyValue Property="Supported" Bool="true" />\n'
        '          </Record>\n'
        '        </Annotation>\n'
        '        <Annotation Term="Capabilities.DeepUpdateSupport">\n'
        '          <Record>\n'
        '            <PropertyValue Property="Supported" Bool="true" />\n'
        '          </Record>\n'
        '        </Annotation>\n'
        '        <EntitySet Name="Authors" EntityType="Default.Author">\n'
        '          <Annotation Term="Core.OptimisticConcurrency">\n'
        '            <Collection />\n'
        '          </Annotation>\n'
        '          <Annotation Term="Capabilities.SearchRestrictions">\n'
        '            <Record>\n'
        '              <PropertyValue Property="Searchable" Bool="true" />\n'
        '            </Record>\n'
        '          </Annotation>\n'
        '          <Annotation Term="Aggregation.ApplySupported">\n'
        '            <Record>\n'
        '              <PropertyValue Property="Transformations">\n'
        '                <Collection>\n'
        '                  <String>aggregate</String>\n'
        '                  <String>groupby</String>\n'
        '                  <String>filter</String>\n'
        '                  <String>search</String>\n'
        '                  <String>compute</String>\n'
        '                  <String>identity</String>\n'
        '                  <String>orderby</String>\n'
        '                  <String>skip</String>\n'
        '                  <String>top</String>\n'
        '                </Collection>\n'
        '              </PropertyValue>\n'
        '              <PropertyValue Property="Rollup" EnumMember="Aggregation.RollupType/None" />\n'
        '            </Record>\n'
        '          </Annotation>\n'
        '          <NavigationPropertyBinding Path="Books" Target="Books" />\n'
        '        </EntitySet>\n'
        '        <EntitySet Name="Books" EntityType="Default.Book">\n'
        '          <Annotation Term="Core.OptimisticConcurrency">\n'
        '            <Collection />\n'
        '          </Annotation>\n'
        '          <Annotation Term="Capabilities.SearchRestrictions">\n'
        '            <Record>\n'
        '              <PropertyValue Property="Searchable" Bool="true" />\n'
        '            </Record>\n'
        '          </Annotation>\n'
        '          <Annotation Term="Aggregation.ApplySupported">\n'
        '            <Record>\n'
        '              <PropertyValue Property="Transformations">\n'
        '                <Collection>\n'
        '                  <String>aggregate</String>\n'
        '                  <String>groupby</String>\n'
        '                  <String>filter</String>\n'
        '                  <String>search</String>\n'
        '                  <String>compute</String>\n'
        '                  <String>identity</String>\n'
        '                  <String>orderby</String>\n'
        '                  <String>skip</String>\n'
        '                  <String>top</String>\n'
        '                </Collection>\n'
        '              </PropertyValue>\n'
        '              <PropertyValue Property="Rollup" EnumMember="Aggregation.RollupType/None" />\n'
        '            </Record>\n'
        '          </Annotation>\n'
        '          <NavigationPropertyBinding Path="Author" Target="Authors" />\n'
        '        </EntitySet>\n'
        '        <EntitySet Name="Atlases" EntityType="Default.Atlas">\n'
        '          <Annotation Term="Core.OptimisticConcurrency">\n'
        '            <Collection />\n'
        '          </Annotation>\n'
        '          <Annotation Term="Capabilities.SearchRestrictions">\n'
        '            <Record>\n'
        '              <PropertyValue Property="Searchable" Bool="true" />\n'
        '            </Record>\n'
        '          </Annotation>\n'
        '          <Annotation Term="Aggregation.ApplySupported">\n'
        '            <Record>\n'
        '              <PropertyValue Property="Transformations">\n'
        '                <Collection>\n'
        '                  <String>aggregate</String>\n'
        '                  <String>groupby</String>\n'
        '                  <String>filter</String>\n'
        '                  <String>search</String>\n'
        '                  <String>compute</String>\n'
        '                  <String>identity</String>\n'
        '                  <String>orderby</String>\n'
        '                  <String>skip</String>\n'
        '                  <String>top</String>\n'
        '                </Collection>\n'
        '              </PropertyValue>\n'
        '              <PropertyValue Property="Rollup" EnumMember="Aggregation.RollupType/None" />\n'
        '            </Record>\n'
        '          </Annotation>\n'
        '          <NavigationPropertyBinding Path="Author" Target="Authors" />\n'
        '        </EntitySet>\n'
        '        <EntitySet Name="Loans" EntityType="Default.Loan">\n'
        '          <Annotation Term="Core.OptimisticConcurrency">\n'
        '            <Collection />\n'
        '          </Annotation>\n'
        '          <Annotation Term="Capabilities.SearchRestrictions">\n'
        '            <Record>\n'
        '              <PropertyValue Property="Searchable" Bool="true" />\n'
        '            </Record>\n'
        '          </Annotation>\n'
        '          <Annotation Term="Aggregation.ApplySupported">\n'
        '            <Record>\n'
        '              <PropertyValue Property="Transformations">\n'
        '                <Collection>\n'
        '                  <String>aggregate</String>\n'
        '                  <String>groupby</String>\n'
        '                  <String>filter</String>\n'
        '                  <String>search</String>\n'
        '                  <String>compute</String>\n'
        '                  <String>identity</String>\n'
        '                  <String>orderby</String>\n'
        '                  <String>skip</String>\n'
        '                  <String>top</String>\n'
        '                </Collection>\n'
        '              </PropertyValue>\n'
        '              <PropertyValue Property="Rollup" EnumMember="Aggregation.RollupType/None" />\n'
        '            </Record>\n'
        '          </Annotation>\n'
        '          <NavigationPropertyBinding Path="Book" Target="Books" />\n'
        '        </EntitySet>\n'
        '      </EntityContainer>\n'
        '    </Schema>\n'
        '  </edmx:DataServices>\n'
        '</edmx:Edmx>\n'
    )
