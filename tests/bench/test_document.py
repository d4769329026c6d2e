"""`make bench ARGS=--write` changes only the tables that it has measured."""

from benchmarks.speed import document
from benchmarks.speed.report import at_most, secs, table_lines


def table(name, seconds):
    rows = [at_most("A case", 1, seconds, secs)]
    return "\n".join([f"### A title (`{name}`)", "", *table_lines(rows)])


def test_a_table_is_replaced_or_put_in_its_place_and_the_rest_stays():
    text, order = f"Before\n{document.BEGIN}\n{document.END}\nAfter\n", ["line", "idle", "page"]
    for name, seconds in (("page", 0.1), ("line", 0.2), ("idle", 0.3), ("line", 4)):
        text = document.with_table(text, name, table(name, seconds), order)
    tables = "\n\n".join([table("line", 4), table("idle", 0.3), table("page", 0.1)])
    assert text.startswith(f"Before\n{document.BEGIN}\n")
    assert text.endswith(f" 2 of 3 targets are met.\n\n{tables}\n\n{document.END}\nAfter\n")
