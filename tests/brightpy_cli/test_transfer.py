from tests.commands import brightpy, refusal


def test_a_file_goes_in_with_a_warning_and_comes_out(tmp_path):
    (tmp_path / "in.txt").write_text('<a> <b> "x"@es-a .')
    command = ["import", "in.txt", "--store", "s", "--format", "turtle", "--base", "http://e.org/"]
    assert "in.txt, line 1, column 13" in refusal(brightpy(*command, "--strict", cwd=tmp_path))
    (warning,) = brightpy(*command, "--graph", "urn:g", cwd=tmp_path).stderr.splitlines()
    assert warning.startswith("warning: in.txt, line 1")
    assert brightpy("export", "out.nq", "--store", "s", cwd=tmp_path).returncode == 0
    written = (tmp_path / "out.nq").read_text()
    assert written == '<http://e.org/a> <http://e.org/b> "x"@es-a <urn:g> .\n'


def test_export_to_a_dash_is_refused_and_makes_no_such_file(tmp_path):
    result = brightpy("export", "-", "--format", "ttl", "--store", ":memory:", cwd=tmp_path)
    assert "standard output" in refusal(result) and not list(tmp_path.iterdir())
