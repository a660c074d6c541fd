"""Markdown tables, as the commands print them."""


def cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.3g}" if abs(cell) < 1000 else f"{cell:,.0f}"
    return f"{cell:,}" if isinstance(cell, int) else "" if cell is None else str(cell)


class Table:
    """Prints a Markdown table a row at a time."""

    def __init__(self, title: str, *columns: str) -> None:
        self.widths = [max(len(column), 8) for column in columns]
        print(f"\n{title}\n")
        self.row(*columns)
        self.row(*("-" * width for width in self.widths))

    def row(self, *cells: object) -> None:
        texts = (cell_text(cell).rjust(width) for cell, width in zip(cells, self.widths))
        print("| " + " | ".join(texts) + " |", flush=True)
