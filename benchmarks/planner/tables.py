"""Results as Markdown tables: one for each suite, with a row for each case."""

from statistics import fmean

Row = dict[str, float | None]


def print_tables(titles: dict[str, str], results: dict[str, Row]) -> None:
    for suite, title in titles.items():
        rows = {name.split("/")[1]: row for name, row in results.items() if name.startswith(suite)}
        if not rows:
            continue
        columns = list(next(iter(rows.values())))
        if {"auto", "worst seed"} & set(columns):
            figures = {column: [row[column] for row in rows.values()] for column in columns}
            rows["mean"] = {c: None if None in each else fmean(each) for c, each in figures.items()}
        print(f"\n{title}\n\n| | {' | '.join(columns)} |\n|{'---|' * (1 + len(columns))}")
        for name, row in rows.items():
            cells = ("none" if figure is None else f"{figure:.2f}" for figure in row.values())
            print(f"| {name} | {' | '.join(cells)} |")
