import pytest

from benchmarks import figures, report
from benchmarks.contenders import FLOOR
from benchmarks.contenders.pyoxigraph_floor import Floor
from benchmarks.figures import Figure
from benchmarks.jobs import JOBS, WrongAnswerError, compare
from tests.commands import python
from tests.shared_material import ROOT


def test_the_jobs_run_against_the_floor_alone():
    result = python(
        "-m", "benchmarks", "--sizes", "60", "--against", FLOOR, "--only", *JOBS, cwd=ROOT
    )
    assert result.returncode == 0, result.stderr
    assert all(f"| {title} | 60 |" in result.stdout for title in JOBS.values())
    assert "Wrote" not in result.stderr


@pytest.mark.parametrize(
    ("job", "method", "fault"),
    [
        ("insert", "insert", lambda self, rows: Floor.insert(self, rows[:-1])),
        ("load", "load_by_scans", lambda self: Floor.load(self) * 2),
        ("get", "get", lambda self, key: Floor.get(self, 1)),
        ("equality", "with_email", lambda self, email: []),
        ("range", "first_from", lambda self, *bounds: Floor.first_from(self, *bounds)[::-1]),
        ("edit", "move", lambda self, key, city: None),
    ],
)
def test_a_wrong_answer_fails_the_run(job, method, fault):
    with pytest.raises(WrongAnswerError, match=r"^faulty, in the job"):
        compare({"faulty": type("Faulty", (Floor,), {method: fault})}, 60, [job])


def test_a_later_run_replaces_only_its_own_figures_on_the_page(tmp_path):
    page = tmp_path / "performance.md"
    manual = (ROOT / "docs" / page.name).read_text()
    page.write_text(manual)
    first = [Figure(job, job, 10, 0.001, 0.002, "SQLAlchemy", 0.7) for job in ("get", "edit")]
    later = [Figure("get", "get", 10, 0.003, 0.002, "SQLAlchemy", 0.7)]
    report.publish(figures.merged(first, later), page)
    text = page.read_text()
    assert [line for line in text.splitlines() if "| 10 |" in line and "SQLAlchemy" in line] == [
        "| get | 10 | 3 ms | SQLAlchemy | 2 ms | 1.50 | 0.7 | **missed** |",
        "| edit | 10 | 1 ms | SQLAlchemy | 2 ms | 0.50 | 0.7 | met |",
    ]
    assert text.endswith(manual[manual.index("<!-- end of figures") :])
