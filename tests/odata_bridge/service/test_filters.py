from urllib.parse import quote

import pytest

from tests.odata_bridge.service.clients import refusal

SAMPLES = {
    "Whole div 2 eq -3": "a",
    "Whole divby 2 eq -3.5": "a",
    "Whole mod 4 eq -3": "a",
    "-Whole mul 2 sub 4 eq 10": "a",
    "round(Real) eq 3 and floor(Real) eq 2 and ceiling(Real) eq 3": "a",
    "Real div 0 eq INF": "a",
    "Real lt 1e300": "a",
    "Whole lt 99999999999999999999999": "ab",
    "Whole eq 300.0000000000000000000001": "",
    "Whole lt 300.0000000000000000000001": "ab",
    "300.0000000000000000000001 le Whole": "",
    "trim(Text) eq 'Ab' and length(Text) eq 4": "a",
    "concat(tolower(Text),toupper(Text)) eq ' ab  AB '": "a",
    "substring(Text,-2) eq 'b ' and substring(Text,-3,1) eq 'A'": "a",
    "startswith(Text,' A') and endswith(Text,'b ') and indexof(Text,'b') eq 2": "a",
    "matchesPattern(Text,'^ A\\w $')": "a",
    "year(Moment) eq 2024 and month(Moment) eq 2 and day(Moment) eq 29": "a",
    "hour(Moment) eq 23 and minute(Clock) eq 15 and second(Moment) eq 15": "a",
    "fractionalseconds(Moment) eq 0.25 and totaloffsetminutes(Moment) eq 0": "a",
    "date(Moment) eq 2024-02-29 and time(Moment) gt 23:00": "a",
    "Moment eq 2024-03-01T00:30:15.25+01:00": "a",
    "Moment ge 2024-02-29T23:30:15.2500001Z": "",
    "Moment lt 2024-02-29T23:30:15.2500001Z": "a",
    "Moment ne 2024-02-29T23:30:15.2500001Z": "ab",
    "Moment lt now() and Moment gt mindatetime() and Moment lt maxdatetime()": "a",
    "Moment add duration'PT1H' gt 2024-03-01T00:00:00Z": "a",
    "Moment sub 'P1D' lt 2024-02-29T00:00:00Z": "a",
    "Span eq 'P1DT12H' and totalseconds(Span) eq 129600": "a",
    "Size eq Default.Size'LARGE'": "a",
    "Size gt 'SMALL'": "a",
    "'SMALL' eq Size": "b",
    "Size eq 5": "a",
    "Diet in ('PLANTS',null)": "b",
    "Diet has 'MEAT'": "a",
    "Skills has Default.Skill'DIG,SWIM'": "a",
    "Skills has 'FLY'": "b",
    'Moment in ["2024-02-29T23:30:15.25Z"]': "a",
    "Whole in []": "",
    "'z' in Words": "a",
    "Words/any(w:w gt 'x')": "a",
    "Words/all(w:w eq 'x')": "b",
    "Route/any()": "a",
    "length(Words) eq 3 and Amounts/$count eq 3": "a",
    "Words/$count($filter=$this ne 'x') eq 2": "a",
    'hassubset(Words,["z","x"])': "a",
    'hassubset(["x","q"],Words)': "b",
    "hassubset(Amounts,[3,3])": "a",
    "hassubset(Amounts,[1,1])": "",
    "Label/Language eq 'de' and Label/Value eq 'Hund'": "a",
    "Label eq null": "b",
    "Route/Default.Pond/any(p:p/Depth eq 1)": "a",
    "Route/any(p:isof(p,Default.Pond) and p/City eq 'Rome')": "",
    "cast(Whole,Edm.String) eq '-7'": "a",
    "cast(Real,Edm.Int32) eq 3": "a",
    "cast(Size,Edm.String) eq 'LARGE'": "a",
    "cast(Moment,Edm.String) eq '2024-02-29T23:30:15.25Z'": "a",
    "cast('300',Edm.Int32) eq Whole": "b",
    "isof(Whole,Edm.SByte)": "a",
    "isof(Route,Collection(Default.Pond))": "b",
    "isof(Words,Edm.String) or isof(Whole,Collection(Edm.Int64))": "",
    "'3' in cast(Amounts,Collection(Edm.String))": "a",
    "Words/$count($search=Y OR z) eq 2": "a",
    "case(Whole lt 0:'minus',true:'plus') eq 'plus'": "b",
    "case(Whole lt 0:Size) eq null": "b",
    "Whole eq @a&@a=@b add 1&@b=299": "b",
    "Text eq @undefined": "b",
    "Whole in @list&@list=[300,1]": "b",
    "Whole gt $root/Samples('a')/Whole": "b",
    "$root/Samples('none') eq null and Text eq $root/Samples('none')/Text": "b",
    "$root/Keepers/any(k:k/Order eq 2) and $it/Id eq 'a'": "a",
    "true": "ab",
    "null": "",
}
KEEPERS = {
    "Brand eq 'x' and Order eq 2": ["ann"],
    "Mentor/Mentor/Name eq 'Ann'": ["cy"],
    "Mentor eq $root/Keepers('ann')": ["bob"],
    "Mentor ne null and Animals/any(a:a/Default.Bird/Trainer eq null)": ["ann", "bob"],
    "Mentor eq null": [],
    "Friends/any(f:f eq Mentor)": ["bob"],
    "Animals/Default.Bird/any(b:b/Wingspan gt 0)": ["ann"],
    "Animals/any(a:a/Default.Fish/Fins eq 7)": ["ann"],
    "Animals/any(a:a/Home/Warden/Id eq $it/Mentor/Id)": ["bob"],
    "Animals(3)/Name eq 'Owl'": ["bob"],
    "Animals/$filter(Name ne 'Tit')/$count eq 1": ["ann", "bob"],
}


def escaped(expression):
    return quote(expression, safe="&=")


@pytest.mark.parametrize(("expression", "expected"), SAMPLES.items())
def test_operators_and_functions(zoo, expression, expected):
    assert zoo.column(f"Samples?$filter={escaped(expression)}", "Id") == list(expected)


@pytest.mark.parametrize(("expression", "expected"), KEEPERS.items())
def test_paths_through_links(zoo, expression, expected):
    assert zoo.column(f"Keepers?$filter={escaped(expression)}", "Id") == expected


@pytest.mark.parametrize(
    ("type", "text", "literal"),
    [
        ("Edm.Boolean", "TRUE", "true"),
        ("Edm.Decimal", "1.50", "1.5"),
        ("Edm.Date", "2024-02-29", "2024-02-29"),
        ("Edm.DateTimeOffset", "2024-02-29T10:00+01:00", "2024-02-29T09:00:00Z"),
        ("Edm.DateTimeOffset", "2024-02-29T10:00:01.5Z", "2024-02-29T10:00:01.5Z"),
        ("Edm.TimeOfDay", "10:30", "10:30:00"),
        ("Edm.Duration", "P1DT2H", "duration'PT26H'"),
        (
            "Edm.Guid",
            "0123456A-89ab-cdef-0123-456789abcdef",
            "0123456a-89ab-cdef-0123-456789abcdef",
        ),
        ("Default.Size", "LARGE", "Default.Size'LARGE'"),
    ],
)
def test_stored_text_is_cast_to_the_type_that_it_spells(zoo, type, text, literal):
    for name in (text, "2023-02-29", "P1Y"):
        zoo.create("Gadgets", Name=name, Extra=name)
    for name in ("Name", "Extra"):
        for test in (f"cast({name},{type}) eq {literal}", f"isof({name},{type})"):
            assert zoo.column(f"Gadgets?$filter={escaped(test)}", "Name") == [text]


def test_the_current_instance_can_be_tested_and_cast(zoo):
    assert zoo.column("Animals?$filter=isof(Default.Bird)", "Id") == [1, 3]
    assert zoo.column("Animals?$filter=Default.Fish/Fins eq null", "Id") == [1, 3]
    assert zoo.column("Animals?$orderby=Default.Fish/Fins desc,Name", "Id") == [2, 3, 1]


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("$filter=Wholle eq 1", 400, "position 16 of the URL: Default.Sample has no property"),
        ("$filter=whole eq 1", 400, "Did you mean 'Whole'?"),
        ("$filter=Money eq 'x'", 400, "eq does not apply to Edm.Decimal and Edm.String"),
        ("$filter=Whole", 400, "must be true or false, but this is Edm.Int64"),
        ("$filter=Size eq 'LARG'", 400, "Did you mean 'LARGE'?"),
        ("$filter=Size eq Default.Diet'MEAT'", 400, "Default.Size and Default.Diet"),
        ("$filter=Words eq 'x'", 400, "Use any, all or $count"),
        ("$filter=Route/City eq 'x'", 400, "after a collection"),
        ("$filter=Whole div 0 eq 1", 400, "divides by zero"),
        ("$filter=substring(Text,0,-1) eq ''", 400, "can't be negative"),
        ("$filter=matchesPattern(Text,'(')", 400, "not a regular expression"),
        ("$filter=@a&@a=not @b&@b=@a", 400, "in terms of itself"),
        ("$filter=@a&@a=true&@a=false", 400, "given twice"),
        ("$top=1&top=2", 400, "$top is given twice"),
        ("$orderby=Place", 400, "no order for Default.Place"),
        ("$select=Text/Foo", 400, "within Text"),
        ("$expand=Text", 400, "no navigation property 'Text'"),
        ("$deltatoken=x", 501, "$deltatoken"),
        ("$filter=geo.length(Text) eq 1", 400, "geo.length"),
        ("$filter=Place eq Place", 501, "complex values"),
    ],
)
def test_a_refusal_names_its_cause(zoo, options, status, words):
    assert words in refusal(zoo.get(f"Samples?{options}"), status)


def test_aliases_that_double_each_other_are_refused_before_they_are_written_out(zoo):
    chain = "&".join(f"@a{n}=@a{n + 1} add @a{n + 1}" for n in range(40))
    assert "too large" in refusal(zoo.get(f"Samples?$filter=@a0 eq 1&{chain}&@a40=1"), 400)
