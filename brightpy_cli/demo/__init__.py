"""`brightpy demo`: a tour on a small sample that ships in the package."""
