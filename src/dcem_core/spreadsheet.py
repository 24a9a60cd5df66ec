"""Text in CSV that a spreadsheet will open."""


def as_text(cell: str) -> str:
    """A cell that would be run as a formula gets the quote that marks text."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
