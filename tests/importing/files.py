from dunning.importing.columns import Choices
from dunning.importing.failures import Source, read_file
from dunning.importing.rows import Reading

BASE = {
    "Subscription ID": "s1",
    "Invoice ID": "i1",
    "Customer ID": "c1",
    "Amount": "29.00",
    "Currency": "USD",
    "Failed at": "2026-04-23 09:30",
}


def read(tmp_path, content, columns=None, ignored=(), statuses=None, sheet=None, **how):
    path = tmp_path / "file"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    choices = Choices(columns or {}, ignored)
    return read_file(Source(path, None, sheet), choices, Reading(**how), statuses or {})


def csv_of(*rows):
    """Each row is a dict, and the first one's keys are the header. None leaves a column out."""
    titles = [title for title, cell in rows[0].items() if cell is not None]
    lines = [titles, *([row.get(title, "") for title in titles] for row in rows)]
    return "\n".join(",".join(f'"{cell}"' for cell in line) for line in lines)


def one_row(tmp_path, changes, **how):
    return read(tmp_path, csv_of(BASE | changes), **how)
